//! The counted references under the queue, step by step.

use aqs_model::harness::{Layer, PooledAnchor, PooledLink, PooledNumber, allocations, scope};

use crate::support::layer_model;

/// The second store reuses the block that the reader may have found in the link.
#[test]
fn a_load_races_the_reuse_of_its_block_in_the_same_link() {
    let seen = layer_model(Layer::Pool, || {
        let link = PooledLink::new(0);
        scope(|scope| {
            scope.spawn(|| (1..=2).for_each(|value| link.store(value)));
            link.get()
        })
    });
    assert_eq!(seen, [0, 1, 2].map(Some));
}

#[test]
fn a_load_never_returns_what_its_block_has_become_elsewhere() {
    let seen = layer_model(Layer::Pool, || {
        let (link, other) = (PooledLink::new(0), PooledLink::new(10));
        scope(|scope| {
            scope.spawn(|| {
                link.cut();
                other.store(11);
            });
            link.get()
        })
    });
    assert_eq!(seen, [None, Some(0)]);
}

/// The block is dropped by one thread, after a link was cut by another, while a third loads it.
#[test]
fn a_load_races_a_block_that_a_third_thread_frees() {
    let seen = layer_model(Layer::Pool, || {
        let link = PooledLink::new(0);
        scope(|scope| {
            scope.spawn(|| _ = link.get());
            scope.spawn(|| _ = link.cut());
            link.get()
        })
    });
    assert_eq!(seen, [None, Some(0)]);
}

#[test]
fn a_new_block_is_seen_whole_by_a_cut() {
    let seen = layer_model(Layer::Pool, || {
        let link = PooledLink::new(0);
        scope(|scope| {
            scope.spawn(|| link.store(1));
            link.cut()
        })
    });
    assert_eq!(seen, [Some(0), Some(1)]);
}

#[test]
fn a_new_block_is_seen_whole_by_a_peek_and_by_a_detach() {
    let seen = layer_model(Layer::Pool, || {
        let anchor = PooledAnchor::default();
        scope(|scope| {
            scope.spawn(|| assert!(anchor.attach(&PooledNumber::new(1))));
            (anchor.peek(), anchor.detach())
        })
    });
    assert_eq!(seen, [(false, None), (false, Some(1)), (true, Some(1))]);
}

/// The reader may stall at any step while its block serves another link, and then comes back.
#[test]
fn a_label_is_never_read_from_a_block_that_serves_another_link() {
    const OURS: u64 = 4;
    const THEIRS: u64 = 8;
    for comes_back in [false, true] {
        let seen = layer_model(Layer::Pool, move || {
            let [ours, theirs] = [OURS, THEIRS].map(PooledAnchor::labelled);
            ours.attach_new(OURS);
            scope(|scope| {
                scope.spawn(|| {
                    ours.detach();
                    theirs.attach_new(THEIRS);
                    if comes_back {
                        theirs.detach();
                        ours.attach_new(OURS);
                    }
                });
                ours.label()
            })
        });
        assert_eq!(seen, [OURS]);
    }
}

#[test]
fn threads_that_race_for_free_blocks_each_get_their_own() {
    layer_model(Layer::Pool, || {
        for link in [0; 3].map(PooledLink::new) {
            link.cut();
        }
        let take_two_and_free_one = |value| {
            let [first, second] = [value, value + 1].map(PooledLink::new);
            assert_eq!(first.cut(), Some(value));
            second
        };
        scope(|scope| {
            scope.spawn(|| assert_eq!(take_two_and_free_one(10).get(), Some(11)));
            let links = [20, 21].map(PooledLink::new);
            assert_eq!(links.each_ref().map(PooledLink::get), [20, 21].map(Some));
        });
        assert!(allocations() <= 5);
    });
}

#[test]
fn a_block_that_one_thread_frees_is_reused_by_another() {
    let allocated = layer_model(Layer::Pool, || {
        scope(|scope| {
            scope.spawn(|| assert_eq!(PooledLink::new(1).cut(), Some(1)));
            assert_eq!(PooledLink::new(2).get(), Some(2));
        });
        allocations()
    });
    // One block or two, and a list, or two if the threads race to make it.
    assert_eq!(allocated, [2, 3, 4]);
}
