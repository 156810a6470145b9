//! Copies a database's log into the database, from a thread of its own.
//!
//! Left to itself, SQLite makes this *checkpoint* within whichever commit fills the log. It syncs both files, so every
//! request that comes meanwhile would wait for the disk.

use std::{
    path::Path,
    sync::mpsc::{self, RecvTimeoutError},
    thread::JoinHandle,
    time::Duration,
};

use rusqlite::Connection;

use super::DiskError;

const INTERVAL: Duration = Duration::from_secs(1);
/// SQLite begins the log afresh only if all of it has been copied. Each pass leaves what was committed during it, and
/// takes less time than the one before.
const PASSES: usize = 3;

/// The handle of the thread that checkpoints one database.
pub(super) struct Checkpointer {
    stop: mpsc::Sender<()>,
    thread: JoinHandle<()>,
}

impl Checkpointer {
    /// Starts on the database at `path`, which must be in WAL mode.
    pub fn start(path: &Path) -> Result<Self, DiskError> {
        let connection = Connection::open(path)?;
        let (stop, stopped) = mpsc::channel();
        let work = move || {
            while stopped.recv_timeout(INTERVAL) == Err(RecvTimeoutError::Timeout) {
                // After a failure the log still holds everything, and a full disk is reported by the next write.
                let _ = checkpoint(&connection);
            }
        };
        let thread = std::thread::Builder::new().name("checkpoint".to_owned()).spawn(work);
        Ok(Self { stop, thread: thread.map_err(|error| DiskError(format!("cannot start a thread: {error}")))? })
    }

    /// Returns once the thread has closed its connection.
    pub fn finish(self) {
        drop(self.stop);
        let _ = self.thread.join();
    }
}

fn checkpoint(connection: &Connection) -> rusqlite::Result<()> {
    // A passive checkpoint blocks no reader or writer, and does nothing if there is nothing to copy.
    let mut pass = connection.prepare_cached("PRAGMA wal_checkpoint(PASSIVE)")?;
    (0..PASSES).try_for_each(|_| pass.query_row([], |_| Ok(())))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_checkpoint_from_another_connection_lets_the_writer_reuse_its_log() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("a.sqlite");
        let writer = Connection::open(&path).unwrap();
        writer.execute_batch("PRAGMA journal_mode = WAL; CREATE TABLE blobs (bytes)").unwrap();
        let other = Connection::open(&path).unwrap();
        for _ in 0..10 {
            writer.execute("INSERT INTO blobs VALUES (zeroblob(100000))", []).unwrap();
            checkpoint(&other).unwrap();
        }
        let size = |name| folder.path().join(name).metadata().unwrap().len();
        assert!(size("a.sqlite") > 1_000_000);
        assert!(size("a.sqlite-wal") < 200_000);
    }
}
