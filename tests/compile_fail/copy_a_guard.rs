//! A copy would release the hold twice.

use aqs::*;

#[diagnostic::on_unimplemented(message = "`{Self}` is not `Clone`", label = "")]
trait IsClone {}

#[diagnostic::do_not_recommend]
impl<T: Clone> IsClone for T {}

fn copy<T: IsClone>() {}

fn main() {
    copy::<RwLockReadGuard<u8>>();
    copy::<RwLockWriteGuard<u8>>();
    copy::<MappedRwLockReadGuard<u8>>();
    copy::<MappedRwLockWriteGuard<u8>>();
    copy::<ReentrantReadGuard<u8>>();
    copy::<ReentrantWriteGuard<u8>>();
    copy::<ReentrantRef<u8>>();
    copy::<ReentrantRefMut<u8>>();
    copy::<SemaphorePermit>();
    copy::<MutexGuard<u8>>();
    copy::<MappedMutexGuard<u8>>();
    copy::<ReentrantLockGuard<u8>>();
    copy::<OwnedSemaphorePermit>();
}
