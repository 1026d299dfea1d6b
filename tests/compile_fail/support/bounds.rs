// `Send` and `Sync` bounds whose errors do not go on to list the library's private fields.

#[diagnostic::on_unimplemented(message = "`{Self}` is not `Send`", label = "")]
trait IsSend {}

#[diagnostic::do_not_recommend]
impl<T: Send> IsSend for T {}

#[diagnostic::on_unimplemented(message = "`{Self}` is not `Sync`", label = "")]
trait IsSync {}

#[diagnostic::do_not_recommend]
impl<T: Sync> IsSync for T {}

fn send<T: IsSend>() {}

fn share<T: IsSync>() {}
