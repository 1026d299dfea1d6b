//! What a thread does with a lock.

use aqs::{Condition, Policy, WaitOutcome};

use crate::ledger::Ledger;
use crate::locks::Lock;
use crate::phase::Subject;
use crate::player::{Limit, Mix, Player};

/// Several times the reads that turn a lock's sharding on.
const READS_PER_WRITE: u32 = 100;

pub struct LockSubject<L> {
    lock: L,
    policy: Policy,
    baton_returned: Condition,
}

impl<L: Lock> LockSubject<L> {
    pub fn new(policy: Policy) -> Self {
        Self {
            lock: L::create(policy),
            policy,
            baton_returned: Condition::new(),
        }
    }

    fn read(&self, player: &mut Player<'_>) -> Option<()> {
        let outer = self.lock.shared(player.limit())?;
        let seen = outer.read(player);
        if player.one_in(4) {
            let limit = self.nested_limit(player);
            let inner = self.lock.shared(limit).expect("a reader may read again");
            self.check_holds(player, 2, 0);
            drop(outer);
            assert_eq!(inner.read(player), seen, "a writer got between two reads");
        }
        Some(())
    }

    fn write(&self, player: &mut Player<'_>) -> Option<()> {
        let mut guard = self.lock.exclusive(player.limit())?;
        let written = L::edit(&mut guard, |ledger| ledger.write(player));
        self.finish_write(guard, written, player);
        Some(())
    }

    fn upgrade(&self, player: &mut Player<'_>) -> Option<()> {
        let (limit, mut seen) = (player.limit(), 0);
        let look = |ledger: &Ledger| seen = ledger.read(player);
        let mut guard = self.lock.upgraded(limit, look)?;
        let written = L::edit(&mut guard, |ledger| ledger.write(player));
        assert_eq!(written, seen + 1, "an upgrade was overtaken");
        player.tally.upgrades += 1;
        self.finish_write(guard, written, player);
        Some(())
    }

    /// Perhaps re-enters, and then releases or downgrades.
    fn finish_write<'a>(&'a self, mut guard: L::Write<'a>, written: u64, player: &mut Player<'_>) {
        if L::IS_REENTRANT && player.one_in(3) {
            let inner = self.lock.exclusive(self.nested_limit(player));
            self.check_holds(player, 0, 2);
            guard = inner.expect("a writer may write again");
        }
        self.check_holds(player, 0, 1);
        if L::HAS_READERS && player.one_in(3) {
            let guard = self.lock.demote(guard);
            assert_eq!(guard.read(player), written, "a downgrade let a writer in");
        }
    }

    /// Takes the baton, waiting on the condition while another thread has it, and hands it back.
    fn relay(&self, player: &mut Player<'_>) -> Option<()> {
        let mut guard = self.lock.exclusive(player.limit())?;
        let outer = (L::IS_REENTRANT && player.rng.bool()).then(|| self.lock.exclusive(Limit::Try));
        while L::edit(&mut guard, |ledger| ledger.is_baton_taken) {
            let limit = player.limit();
            let outcome;
            (guard, outcome) = self.lock.wait_on(guard, &self.baton_returned, limit);
            player.tally.condition_waits += 1;
            L::edit(&mut guard, |ledger| ledger.write(player));
            // Leaving without a look at the baton strands the others if a notification was lost.
            match (outcome, limit) {
                (WaitOutcome::Notified, _) => {}
                (WaitOutcome::Cancelled, Limit::Token(_))
                | (WaitOutcome::TimedOut, Limit::Try | Limit::Timeout(_) | Limit::Deadline(_)) => {
                    return None;
                }
                _ => panic!("a condition wait ended without cause: {outcome:?}"),
            }
        }
        L::edit(&mut guard, |ledger| ledger.is_baton_taken = true);
        drop((guard, outer));
        if L::HAS_READERS {
            self.read(player);
        } else {
            self.write(player);
        }
        self.return_baton(player);
        Some(())
    }

    fn return_baton(&self, player: &mut Player<'_>) {
        let mut guard = self.lock.exclusive(Limit::Never).unwrap();
        L::edit(&mut guard, |ledger| ledger.is_baton_taken = false);
        let _guard_if_kept = player.rng.bool().then_some(guard);
        if player.one_in(8) {
            self.lock.notify_all(&self.baton_returned);
        } else {
            self.lock.notify_one(&self.baton_returned);
        }
    }

    /// A limit under which re-entry cannot fail.
    fn nested_limit(&self, player: &mut Player<'_>) -> Limit<'static> {
        if player.rng.bool() {
            match L::IS_REENTRANT {
                true => Limit::Try,
                // Their untimed try does not pass a waiting writer.
                false => Limit::Timeout(Default::default()),
            }
        } else {
            Limit::Never
        }
    }

    /// Now and then. A `status` call visits the queue, so most mixes go without.
    fn check_holds(&self, player: &mut Player<'_>, reads: u32, writes: u32) {
        if player.mix() == Mix::Impatient && player.one_in(4) {
            let status = self.lock.snapshot();
            let own = (status.own_read_holds(), status.own_write_holds());
            assert_eq!(own, (reads, writes), "{status}");
            assert_eq!(status.write_holds(), writes, "{status}");
            assert!(status.read_holds() >= reads, "{status}");
        }
    }
}

impl<L: Lock> Subject for LockSubject<L> {
    fn name(&self) -> String {
        format!("{}, {:?}", L::NAME, self.policy)
    }

    fn play(&self, player: &mut Player<'_>) {
        let outcome = match (player.mix(), player.rng.u32(..8)) {
            (Mix::Relay, 0 | 1 | 2 | 4 | 5) if L::HAS_CONDITIONS => self.relay(player),
            _ if !L::HAS_READERS => self.write(player),
            (Mix::ReadMostly, _) if !player.one_in(READS_PER_WRITE) => self.read(player),
            (Mix::ReadMostly, 0..4) => self.write(player),
            (Mix::ReadMostly, _) => self.upgrade(player),
            (_, 0..4) => self.read(player),
            (_, 4..7) => self.write(player),
            _ => self.upgrade(player),
        };
        player.note(outcome);
    }

    fn audit(&self, writes: u64) {
        let status = self.lock.snapshot();
        let holds = status.read_holds() + status.write_holds();
        assert!(holds == 0 && status.waiters().is_empty(), "{status}");
        assert_eq!(self.baton_returned.waiters(), []);
        // This limit respects the policy, so it fails if the queue wrongly shows a waiter.
        let guard = self.lock.exclusive(Limit::Timeout(Default::default()));
        L::edit(&mut guard.expect("an idle lock admits"), |ledger| {
            ledger.audit(writes)
        });
    }

    fn describe(&self) -> String {
        format!("{}; {:?}", self.lock.snapshot(), self.baton_returned)
    }
}
