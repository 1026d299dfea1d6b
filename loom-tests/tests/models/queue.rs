//! What the summary orders, in a queue by itself.

use aqs_model::BareQueue;
use aqs_model::harness::{Layer, scope, unexplored};

use crate::support::{layer_model, model};

pub const LABEL: u64 = 4;

#[test]
fn an_arrival_finds_its_predecessor_gone_or_is_called_by_it() {
    layer_model(Layer::List, || {
        let (queue, mut second) = (BareQueue::default(), None);
        let first = unexplored(|| queue.join());
        scope(|scope| {
            scope.spawn(|| second = Some(queue.join()));
            drop(first);
        });
        assert!(second.take().unwrap().has_turn());
    });
}

/// The header goes with its last user, or is detached for it by the next to come.
#[test]
fn a_label_outlasts_the_header_in_which_it_was_set() {
    model(|| {
        let queue = BareQueue::default();
        let place = unexplored(|| queue.join());
        scope(|scope| {
            scope.spawn(|| drop(queue.join()));
            queue.set_label(LABEL);
            drop(place);
        });
        assert_eq!(queue.label(), LABEL);
    });
}
