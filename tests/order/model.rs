//! Random programs, against a model that tries every ring.

use std::collections::{BTreeMap, BTreeSet};

use aqs::{Mode, RwLock, RwLockReadGuard, RwLockWriteGuard};

use crate::inversions_of;

const LOCKS: usize = 6;

/// A lock, and whether it is written.
type Use = (usize, bool);

/// Each pair that was taken one under the other, with the locks that were written every time.
#[derive(Default)]
struct Model(BTreeMap<(Use, Use), BTreeSet<usize>>);

impl Model {
    fn take(&mut self, held: &[Use], wanted: Use) {
        let written: BTreeSet<_> = held.iter().filter(|it| it.1).map(|it| it.0).collect();
        for &held in held {
            let gates = self.0.entry((held, wanted)).or_insert(written.clone());
            gates.retain(|gate| written.contains(gate));
        }
    }

    fn forget(&mut self, lock: usize) {
        (self.0).retain(|(held, wanted), _| held.0 != lock && wanted.0 != lock);
    }

    /// Each inversion as its locks, from the least on.
    fn inversions(&self) -> BTreeSet<Vec<usize>> {
        let mut found = BTreeSet::new();
        for (&(first, wanted), gates) in &self.0 {
            self.extend(first, wanted, gates, &[first.0], &mut found);
        }
        found
    }

    fn extend(
        &self,
        first: Use,
        wanted: Use,
        gates: &BTreeSet<usize>,
        ring: &[usize],
        found: &mut BTreeSet<Vec<usize>>,
    ) {
        let is_blocked_by = |held: Use| held.0 == wanted.0 && (held.1 || wanted.1);
        if is_blocked_by(first) && gates.is_empty() {
            found.insert(ring.to_vec());
        } else if wanted.0 > first.0 && !ring.contains(&wanted.0) {
            let ring = [ring, &[wanted.0]].concat();
            for (&(_, next), more) in self.0.iter().filter(|it| is_blocked_by(it.0.0)) {
                self.extend(first, next, &(gates & more), &ring, found);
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

/// Returns how many calls closed an inversion.
fn check(seed: u64) -> usize {
    let mut random = fastrand::Rng::with_seed(seed);
    let (mut locks, mut model) = ([(); LOCKS].map(RwLock::new), Model::default());
    // A dropped lock can still have been a gate, so its successor gets a number of its own.
    let mut numbers: [usize; LOCKS] = std::array::from_fn(|index| index);
    let (mut history, mut closed, write_share) = (Vec::new(), 0, random.u8(2..10));
    let mut rings = BTreeSet::new();
    for round in 0..random.usize(2..14) {
        let (mut held, mut guards): (Vec<Use>, Vec<_>) = Default::default();
        let gate = (seed % 3 == 0 && random.u8(..10) > 0).then_some(0);
        for step in 0..random.usize(2..5) {
            let gate = gate.filter(|_| step == 0);
            let index = gate.unwrap_or(random.usize(..LOCKS));
            let wanted = (
                numbers[index],
                gate.is_some() || random.u8(..10) < write_share,
            );
            let earlier = held.iter().find(|it| it.0 == wanted.0);
            if earlier.is_some_and(|earlier| earlier.1 || wanted.1) {
                continue;
            }
            let (is_try, before) = (random.u8(..8) == 0, model.inversions());
            if !is_try && earlier.is_none() {
                model.take(&held, wanted);
            }
            history.push((round, wanted, is_try));
            let mode = if wanted.1 {
                Mode::Exclusive
            } else {
                Mode::Shared
            };
            let reported =
                inversions_of(|| guards.push(take_at_its_line(&locks, index, mode, is_try)));
            held.push(wanted);

            // Of the rings that one call closes, one may stand for all.
            let after = model.inversions();
            assert!(
                after == before || !reported.is_empty(),
                "seed {seed}: {history:?}"
            );
            for inversion in &reported {
                let indices = inversion
                    .steps()
                    .iter()
                    .map(|it| it.held_at().line() - FIRST_LINE);
                let mut ring = Vec::from_iter(indices.map(|index| numbers[index as usize]));
                let least = (0..ring.len()).min_by_key(|&place| ring[place]).unwrap();
                ring.rotate_left(least);
                let is_right = after.contains(&ring) && rings.insert(ring);
                assert!(is_right, "seed {seed}: {inversion} {history:?}");
            }
            closed += usize::from(after != before);

            if random.u8(..6) == 0 {
                let index = random.usize(..held.len());
                drop((held.remove(index), guards.remove(index)));
            }
        }
        drop(guards);
        if random.u8(..6) == 0 {
            let index = random.usize(1..LOCKS);
            locks[index] = RwLock::new(());
            model.forget(numbers[index]);
            numbers[index] = LOCKS + round;
        }
    }
    closed
}

#[test]
fn no_inversion_is_missed_and_none_is_false() {
    let seeds = std::env::var("AQS_SEEDS").map_or(1500, |seeds| seeds.parse().unwrap());
    let closed = Vec::from_iter((0..seeds).map(check));
    let with_any = closed.iter().filter(|&&closed| closed > 0).count();
    assert!(
        (closed.len() / 5..closed.len() * 4 / 5).contains(&with_any),
        "{with_any}"
    );
}
