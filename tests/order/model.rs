//! Random programs, against a model that tries every ring.
//!
//! A set of lines is reported once in a process, so each program runs in a forked child.

#![cfg(unix)]

use std::collections::{BTreeMap, BTreeSet};
use std::panic::catch_unwind;

use aqs::{Mode, RwLock, RwLockReadGuard, RwLockWriteGuard};

use crate::inversions_of;
use crate::support::in_child;

/// Each lock has its own line to be taken at, which its index stands for. Two locks make a class.
const LOCKS: usize = 6;

/// A node, and whether it is written.
type Use = (usize, bool);

type Lines = BTreeSet<usize>;

/// A ring's nodes from the least on, and its lines.
type Ring = (Vec<usize>, Lines);

/// A use, and its line.
type Step = (Use, usize);

#[derive(Clone)]
struct Edge {
    /// The other nodes that were written every time.
    gates: BTreeSet<usize>,
    lines: Lines,
}

/// Each pair that was taken one under the other.
#[derive(Default)]
struct Model(BTreeMap<(Use, Use), Edge>);

impl Model {
    fn take(&mut self, held: &[Step], (wanted, line): Step, excused: Option<usize>) {
        let written = held.iter().filter(|it| it.0.1).map(|it| it.0.0);
        for &(one, held_at) in held {
            let lines = Lines::from([held_at, line]);
            if one.0 == wanted.0 || excused.is_some_and(|line| lines.contains(&line)) {
                continue;
            }
            let gates = written
                .clone()
                .filter(|&it| it != one.0 && it != wanted.0)
                .collect();
            let new = Edge { gates, lines };
            let edge = self.0.entry((one, wanted)).or_insert(new.clone());
            if !edge.gates.is_subset(&new.gates) {
                (edge.gates, edge.lines) = (&edge.gates & &new.gates, new.lines);
            }
        }
    }

    fn forget(&mut self, lock: usize) {
        (self.0).retain(|(held, wanted), _| held.0 != lock && wanted.0 != lock);
    }

    fn inversions(&self) -> BTreeSet<Ring> {
        let mut found = BTreeSet::new();
        for (&(first, wanted), edge) in &self.0 {
            self.extend(first, wanted, edge, &[first.0], &mut found);
        }
        found
    }

    /// `path` sums up the edges so far.
    fn extend(
        &self,
        first: Use,
        wanted: Use,
        path: &Edge,
        ring: &[usize],
        found: &mut BTreeSet<Ring>,
    ) {
        let is_blocked_by = |held: Use| held.0 == wanted.0 && (held.1 || wanted.1);
        if is_blocked_by(first) && path.gates.is_empty() {
            found.insert((ring.to_vec(), path.lines.clone()));
        } else if wanted.0 > first.0 && !ring.contains(&wanted.0) {
            let ring = [ring, &[wanted.0]].concat();
            for (&(_, next), more) in self.0.iter().filter(|it| is_blocked_by(it.0.0)) {
                let path = Edge {
                    gates: &path.gates & &more.gates,
                    lines: &path.lines | &more.lines,
                };
                self.extend(first, next, &path, &ring, found);
            }
        }
    }
}

#[allow(dead_code, reason = "it is there to be dropped")]
enum Guard<'a> {
    Read(RwLockReadGuard<'a, ()>),
    Write(RwLockWriteGuard<'a, ()>),
}

#[track_caller]
fn take(lock: &RwLock<()>, mode: Mode, is_try: bool) -> Guard<'_> {
    match (mode, is_try) {
        (Mode::Shared, false) => Guard::Read(lock.read().unwrap()),
        (Mode::Shared, true) => Guard::Read(lock.try_read().unwrap()),
        (Mode::Exclusive, false) => Guard::Write(lock.write().unwrap()),
        (Mode::Exclusive, true) => Guard::Write(lock.try_write().unwrap()),
    }
}

const FIRST_LINE: u32 = line!() + 5;

/// A report tells which lock it means only by the line at which that was taken.
fn take_at_its_line(locks: &[RwLock<()>], index: usize, mode: Mode, is_try: bool) -> Guard<'_> {
    match index {
        0 => take(&locks[0], mode, is_try),
        1 => take(&locks[1], mode, is_try),
        2 => take(&locks[2], mode, is_try),
        3 => take(&locks[3], mode, is_try),
        4 => take(&locks[4], mode, is_try),
        _ => take(&locks[5], mode, is_try),
    }
}

fn class_of(index: usize) -> usize {
    index / 2
}

#[allow(clippy::match_same_arms, reason = "each place makes a class")]
fn make(index: usize) -> RwLock<()> {
    match class_of(index) {
        0 => RwLock::new(()),
        1 => RwLock::default(),
        _ => RwLock::from(()),
    }
}

#[derive(Clone, Copy)]
struct Settings {
    is_by_class: bool,
    excused: Option<usize>,
}

/// Returns whether any inversion was reported.
fn check(
    seed: u64,
    Settings {
        is_by_class,
        excused,
    }: Settings,
) -> bool {
    let mut random = fastrand::Rng::with_seed(seed);
    let mut locks: [_; LOCKS] = std::array::from_fn(make);
    // The models of instances and of classes.
    let mut models = [Model::default(), Model::default()];
    // A dropped lock can still have been a gate, so its successor gets a number of its own.
    let mut numbers: [usize; LOCKS] = std::array::from_fn(|index| index);
    let (mut history, write_share) = (Vec::new(), random.u8(2..10));
    let mut reported_lines = BTreeSet::new();
    for round in 0..random.usize(2..if is_by_class { 8 } else { 14 }) {
        let (mut held, mut guards): (Vec<(usize, bool)>, Vec<_>) = Default::default();
        let node_of = |model: usize, index: usize| [numbers[index], class_of(index)][model];
        let gate = (seed % 3 == 0 && random.u8(..10) > 0).then_some(0);
        for step in 0..random.usize(2..5) {
            let gate = gate.filter(|_| step == 0);
            let index = gate.unwrap_or(random.usize(..LOCKS));
            let writes = gate.is_some() || random.u8(..10) < write_share;
            let earlier = held.iter().find(|it| it.0 == index);
            if earlier.is_some_and(|earlier| earlier.1 || writes) {
                continue;
            }
            let (is_try, before) = (
                random.u8(..8) == 0,
                models.each_ref().map(Model::inversions),
            );
            if !is_try && earlier.is_none() {
                for (model, graph) in models[..=usize::from(is_by_class)].iter_mut().enumerate() {
                    let step =
                        |&(index, writes): &(usize, bool)| ((node_of(model, index), writes), index);
                    let held = Vec::from_iter(held.iter().map(step));
                    graph.take(&held, step(&(index, writes)), excused);
                }
            }
            history.push((round, index, writes, is_try));
            let mode = if writes {
                Mode::Exclusive
            } else {
                Mode::Shared
            };
            let reported =
                inversions_of(|| guards.push(take_at_its_line(&locks, index, mode, is_try)));
            held.push((index, writes));

            let after = models.each_ref().map(Model::inversions);
            for inversion in &reported {
                let (model, steps) = (usize::from(inversion.is_by_class()), inversion.steps());
                let index = |site: &std::panic::Location<'_>| (site.line() - FIRST_LINE) as usize;
                let mut nodes =
                    Vec::from_iter(steps.iter().map(|it| node_of(model, index(it.held_at()))));
                let least = (0..nodes.len()).min_by_key(|&place| nodes[place]).unwrap();
                nodes.rotate_left(least);
                let lines = Lines::from_iter(
                    steps
                        .iter()
                        .flat_map(|it| [it.held_at(), it.taken_at()].map(index)),
                );
                let is_right =
                    after[model].contains(&(nodes, lines.clone())) && reported_lines.insert(lines);
                assert!(is_right, "seed {seed}: {inversion} {history:?}");
            }
            // Of the rings that one call closes, one may stand for all.
            for (before, after) in before.iter().zip(&after) {
                let is_known = |(nodes, lines): &Ring| {
                    reported_lines.contains(lines) || before.iter().any(|it| it.0 == *nodes)
                };
                assert!(
                    !reported.is_empty() || after.iter().all(is_known),
                    "seed {seed}: {history:?}"
                );
            }

            if random.u8(..6) == 0 {
                let index = random.usize(..held.len());
                drop((held.remove(index), guards.remove(index)));
            }
        }
        drop(guards);
        if random.u8(..6) == 0 {
            let index = random.usize(1..LOCKS);
            locks[index] = make(index);
            models[0].forget(numbers[index]);
            numbers[index] = LOCKS + round;
        }
    }
    !reported_lines.is_empty()
}

fn check_in_fork(seed: u64, settings: Settings) -> bool {
    let mut status = 0;
    // SAFETY: The only other threads are asleep, and the child exits here.
    unsafe {
        match libc::fork() {
            0 => libc::_exit(catch_unwind(|| check(seed, settings)).map_or(2, i32::from)),
            child => assert_eq!(libc::waitpid(child, &mut status, 0), child),
        }
    }
    assert!(
        libc::WIFEXITED(status) && libc::WEXITSTATUS(status) < 2,
        "seed {seed}"
    );
    libc::WEXITSTATUS(status) == 1
}

fn none_is_missed_and_none_is_false(settings: Settings) {
    let by = if settings.is_by_class {
        "class"
    } else {
        "instance"
    };
    let excuse =
        (settings.excused).map(|index| format!("order/model.rs:{}", FIRST_LINE + index as u32));
    let excuse = excuse.unwrap_or_default();
    let child = in_child(
        &[
            ("AQS_LOCK_ORDER_BY", by),
            ("AQS_LOCK_ORDER_IGNORE", &excuse),
        ],
        || {
            let seeds = std::env::var("AQS_SEEDS").map_or(1500, |seeds| seeds.parse().unwrap());
            let with_any = (0..seeds)
                .filter(|&seed| check_in_fork(seed, settings))
                .count() as u64;
            assert!((seeds / 5..seeds * 4 / 5).contains(&with_any), "{with_any}");
        },
    );
    assert!(child.status.success(), "{}", child.stderr);
}

#[test]
fn no_inversion_is_missed_and_none_is_false() {
    none_is_missed_and_none_is_false(Settings {
        is_by_class: false,
        excused: None,
    });
}

#[test]
fn nor_is_any_by_class() {
    none_is_missed_and_none_is_false(Settings {
        is_by_class: true,
        excused: None,
    });
}

#[test]
fn nor_is_any_beside_an_excused_line() {
    none_is_missed_and_none_is_false(Settings {
        is_by_class: true,
        excused: Some(0),
    });
}
