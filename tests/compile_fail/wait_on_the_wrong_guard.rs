//! Only a guard that stands for the whole write hold, given by value, can be waited on.

use aqs::*;

#[diagnostic::on_unimplemented(message = "`{Self}` is not `Waitable`", label = "")]
trait IsWaitable {}

#[diagnostic::do_not_recommend]
impl<T: Waitable> IsWaitable for T {}

fn wait<T: IsWaitable>() {}

fn main() {
    wait::<RwLockReadGuard<u8>>();
    wait::<MappedRwLockReadGuard<u8>>();
    wait::<MappedRwLockWriteGuard<u8>>();
    wait::<ReentrantReadGuard<u8>>();
    wait::<ReentrantRef<u8>>();
    wait::<ReentrantRefMut<u8>>();
    wait::<&RwLockWriteGuard<u8>>();
    wait::<&ReentrantWriteGuard<u8>>();
    wait::<&RwLock<u8>>();
    wait::<&ReentrantRwLock<u8>>();
    wait::<MappedMutexGuard<u8>>();
    wait::<&MutexGuard<u8>>();
    wait::<&ReentrantLockGuard<u8>>();
    wait::<&ReentrantLock<u8>>();
}
