//! Runs transactions on a database in memory. It has mutexes, read-write locks and a `Condvar`.

use programs::{Dice, percentage, serve, value_of};
use redb::backends::InMemoryBackend;
use redb::{Database, Error, ReadableDatabase, ReadableTable, TableDefinition};

const TABLE: TableDefinition<u64, u64> = TableDefinition::new("values");
const KEYS: u64 = 10_000;
const KEYS_IN_A_TRANSACTION: usize = 8;

fn write(database: &Database, keys: impl Iterator<Item = u64>) -> Result<(), Error> {
    let transaction = database.begin_write()?;
    let mut table = transaction.open_table(TABLE)?;
    for key in keys {
        table.insert(key, value_of(key))?;
    }
    drop(table);
    Ok(transaction.commit()?)
}

fn read(database: &Database, keys: impl Iterator<Item = u64>) -> Result<(), Error> {
    let table = database.begin_read()?.open_table(TABLE)?;
    for key in keys {
        assert_eq!(table.get(key)?.map(|it| it.value()), Some(value_of(key)));
    }
    Ok(())
}

fn main() -> Result<(), Error> {
    let database = Database::builder().create_with_backend(InMemoryBackend::new())?;
    write(&database, 0..KEYS)?;
    let writes = percentage();
    let transact = |dice: &mut Dice| {
        let is_write = dice.below(100) < writes;
        let keys = (0..KEYS_IN_A_TRANSACTION).map(|_| dice.below(KEYS));
        match is_write {
            true => write(&database, keys),
            false => read(&database, keys),
        }
    };
    serve(|dice| transact(dice).expect("the transaction succeeds"));
    Ok(())
}
