//! One lane of the queue, step by step.

use aqs_model::BareList;
use aqs_model::harness::{Layer, scope, unexplored};

use crate::support::layer_model;

#[test]
fn an_arrival_is_in_the_list_once_it_has_joined() {
    for earlier in 0..2 {
        layer_model(Layer::List, move || {
            let list = BareList::default();
            (0..earlier).for_each(|_| _ = list.push());
            let join = || {
                let ticket = list.push().ticket();
                assert!(list.walk().contains(&ticket));
            };
            scope(|scope| {
                scope.spawn(join);
                join();
            });
            let tickets = unexplored(|| list.walk());
            assert!(tickets.is_sorted() && tickets.len() == earlier + 2);
        });
    }
}

#[test]
fn an_arrival_is_not_lost_behind_a_node_that_leaves() {
    layer_model(Layer::List, || {
        let list = BareList::default();
        let first = list.push();
        scope(|scope| {
            scope.spawn(|| _ = list.push());
            first.leave();
            list.walk();
        });
        assert_eq!(list.walk(), [2]);
    });
}

#[test]
fn neighbours_that_leave_together_take_nobody_with_them() {
    layer_model(Layer::List, || {
        let list = BareList::default();
        let [_, second, third, _] = unexplored(|| [(); 4].map(|()| list.push()));
        let leave = |member: aqs_model::Member| {
            member.leave();
            let tickets = list.walk();
            assert!(tickets.is_sorted_by(|one, next| one < next));
            assert_eq!((tickets[0], tickets[tickets.len() - 1]), (1, 4));
        };
        scope(|scope| {
            scope.spawn(|| leave(second));
            leave(third);
        });
        assert_eq!(list.walk(), [1, 4]);
    });
}
