//! What the summary orders, in a queue by itself.

use aqs_model::BareQueue;
use aqs_model::harness::{Layer, scope, unexplored};

use crate::support::{layer_model, model};

#[test]
fn an_arrival_finds_its_predecessor_gone_or_is_woken_by_it() {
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

/// The last user may leave at any step of the next one's arrival.
#[test]
fn a_queue_is_marked_as_in_use_for_just_as_long_as_it_has_users() {
    model(|| {
        let queue = BareQueue::default();
        let place = unexplored(|| queue.join());
        let visit = || {
            let _place = queue.join();
            assert!(!queue.is_idle());
        };
        scope(|scope| {
            scope.spawn(visit);
            drop(place);
            visit();
        });
        assert!(queue.is_idle());
    });
}
