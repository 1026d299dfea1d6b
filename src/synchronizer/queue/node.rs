//! What a thread posts to the queue. The numbered invariants are in the parent module.

use std::ops::Deref;
use std::ptr::{self, NonNull};
use std::thread::ThreadId;
use std::time::Instant;

use super::Queue;
use super::line::Line;
use super::steward::Steward;
use super::word::Link;
use crate::platform::shim::Cell;
use crate::platform::{Parker, ThreadKey};

/// The two ways to hold a synchronizer.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Mode {
    /// Alone, as a writer does.
    Exclusive,
    /// Along with others, as a reader does.
    Shared,
}

/// A thread that was waiting when the list was taken.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Waiter {
    thread: ThreadId,
    mode: Mode,
}

impl Waiter {
    /// Returns the waiting thread.
    pub fn thread(&self) -> ThreadId {
        self.thread
    }

    /// Returns the mode it asked for.
    pub fn mode(&self) -> Mode {
        self.mode
    }
}

/// The part of the line a waiter stands in. Lanes are served in this order, each by arrival.
#[derive(Clone, Copy)]
pub(crate) enum Lane {
    Early,
    Normal,
    Late,
}

/// What the queue may assume about a waiter's rules.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Serving {
    /// Nothing. Waiters are called one by one, each as soon as the one before has left.
    Any,
    /// They are a lock's: the state is zero when it is free, shared waiters enter together, and a
    /// thread that acquires keeps the other mode, and other exclusive waiters, out until it
    /// releases.
    Lock,
}

/// How a waiter queues.
#[derive(Clone, Copy)]
pub(crate) struct Claim {
    pub(crate) mode: Mode,
    pub(crate) lane: Lane,
    pub(crate) serving: Serving,
}

impl Claim {
    /// A place in arrival order that assumes nothing about the rules.
    pub(crate) const fn plain(mode: Mode) -> Self {
        Self {
            mode,
            lane: Lane::Normal,
            serving: Serving::Any,
        }
    }
}

pub(super) type Errand = NonNull<dyn FnMut(&mut Steward<'_>)>;

/// A waiter's node that is ready to join a queue on its thread's behalf.
#[derive(Clone, Copy)]
pub(super) struct Onward {
    pub(super) queue: NonNull<Queue>,
    pub(super) node: NodeRef,
}

#[derive(Clone, Copy)]
pub(super) enum Job {
    /// Stands in the line, and is called at its front.
    Acquire(Claim),
    /// Stands in the line of a condition or token, and is never called.
    Listen(Option<Onward>),
    /// Is run once.
    Errand(Errand),
}

/// How long a waiter has been passed over.
#[derive(Clone, Copy)]
pub(super) enum Standing {
    /// No release has found it first yet.
    Waiting,
    /// The first release to find it first came at this time.
    Offered(Instant),
    /// It is not to be passed any more.
    Overdue,
}

/// The alignment frees the word's flag bits.
#[repr(align(128))]
pub(super) struct Node {
    pub(super) job: Job,
    pub(super) parker: *const Parker,
    thread: ThreadKey,
    /// The CLH link: the tail that this node replaced.
    pub(super) prev: Cell<Link>,
    /// The next in the steward's list of arrivals to handle, or of errands to dismiss.
    pub(super) next: Cell<Option<NodeRef>>,
    /// The neighbours in the lane, which is a ring. `None` outside the line.
    pub(super) ahead: Cell<Option<NodeRef>>,
    pub(super) behind: Cell<Option<NodeRef>>,
    pub(super) standing: Cell<Standing>,
    /// The line, kept in its first node between stewards.
    pub(super) line: Cell<Option<Line>>,
}

impl Node {
    pub(super) fn new(parker: &Parker, job: Job) -> Self {
        Self {
            job,
            parker,
            thread: ThreadKey::current(),
            prev: Cell::new(Link::NONE),
            next: Cell::new(None),
            ahead: Cell::new(None),
            behind: Cell::new(None),
            standing: Cell::new(Standing::Waiting),
            line: Cell::new(None),
        }
    }

    /// How the node stands in the line. An errand never does.
    pub(super) fn claim(&self) -> Option<Claim> {
        match self.job {
            Job::Acquire(claim) => Some(claim),
            Job::Listen(_) => Some(Claim::plain(Mode::Exclusive)),
            Job::Errand(_) => None,
        }
    }

    pub(super) fn mode(&self) -> Mode {
        self.claim().map_or(Mode::Exclusive, |claim| claim.mode)
    }

    pub(super) fn lane(&self) -> Lane {
        self.claim().map_or(Lane::Normal, |claim| claim.lane)
    }

    /// Whether it can enter along with neighbours of its kind.
    pub(super) fn is_groupable(&self) -> bool {
        self.claim()
            .is_some_and(|claim| claim.mode == Mode::Shared && claim.serving == Serving::Lock)
    }

    pub(super) fn describe(&self) -> Waiter {
        Waiter {
            thread: self.thread.id(),
            mode: self.mode(),
        }
    }
}

/// A node on some thread's stack, reached by the thread that may use it now: its owner before it
/// is posted, and the steward from then until it is let go.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct NodeRef(NonNull<Node>);

// SAFETY: A reference moves between threads only inside an errand, which the steward runs, and
// the steward alone touches a posted node (invariant 1).
unsafe impl Send for NodeRef {}

impl NodeRef {
    /// # Safety
    ///
    /// Once posted, `node` and everything it points to must stay as invariant 2 says.
    pub(super) unsafe fn new(node: &Node) -> Self {
        Self(NonNull::from(node))
    }

    /// # Safety
    ///
    /// The caller must be steward, and `link` must come from messages that it collected.
    pub(super) unsafe fn follow(link: Link) -> Option<Self> {
        NonNull::new(ptr::with_exposed_provenance_mut(link.0)).map(Self)
    }

    pub(super) fn link(self) -> Link {
        Link(self.0.as_ptr().expose_provenance())
    }
}

impl Deref for NodeRef {
    type Target = Node;

    fn deref(&self) -> &Node {
        // SAFETY: The node is alive until the steward lets it go (invariant 2), and the steward
        // keeps no reference past that point.
        unsafe { self.0.as_ref() }
    }
}
