//! Group commit: answers wait here until what they report is on the disk.
//!
//! Both databases are SQLite in WAL mode, where a commit is appended to a log, and is safe once that log is synced.
//! SQLite could sync it at each commit, but the database would stand still meanwhile. So a second thread does, and one
//! sync serves every commit that was made during the last.
//!
//! Nothing orders the writes of one database against the other's. The functions do, as they must on AWS, by waiting for
//! one write's answer before they make the next.

use std::{
    fs::OpenOptions,
    io,
    path::{Path, PathBuf},
    sync::{Arc, mpsc},
    thread::JoinHandle,
};

use super::DiskError;

/// Whether a write reaches the disk before it is answered.
#[derive(Clone)]
pub enum Syncing {
    /// It does, so a power cut loses nothing that was acknowledged.
    On,
    /// It reaches only the operating system, so it outlives the process but not the power.
    Off,
    /// As `On`, with a stand-in for the system call. It is given the path of the database.
    Through(SyncDatabase),
}

type SyncDatabase = Arc<dyn Fn(&Path) -> io::Result<()> + Send + Sync>;

/// Gives a waiting caller its answer, or this error in its place.
pub(super) type Reply = Box<dyn FnOnce(Result<(), DiskError>) + Send>;

/// The answers of one commit that wait for the disk.
pub(super) struct Commit {
    pub replies: Vec<Reply>,
    /// If not, they only read, and wait for nothing but earlier commits.
    pub wrote: bool,
}

/// The handle of the thread that syncs one database.
pub(super) struct Syncer {
    commits: mpsc::Sender<Commit>,
    thread: JoinHandle<()>,
}

impl Syncer {
    /// Starts syncing the database at `path`, which must be open, unless syncing is off.
    pub fn start(path: &Path, syncing: &Syncing) -> io::Result<Option<Self>> {
        let sync: SyncDatabase = match syncing.clone() {
            Syncing::Off => return Ok(None),
            Syncing::Through(sync) => sync,
            Syncing::On => {
                // Not the database itself: closing a second descriptor of that would drop SQLite's locks.
                let log = OpenOptions::new().write(true).open(log_of(path))?;
                Arc::new(move |_| log.sync_data())
            }
        };
        // A process that was killed may have left commits that are not on the disk yet.
        sync(path)?;
        let (commits, waiting) = mpsc::channel();
        let path = path.to_owned();
        let thread = std::thread::Builder::new().name("sync".to_owned());
        Ok(Some(Self { commits, thread: thread.spawn(move || work(&path, &sync, &waiting))? }))
    }

    pub fn answer_when_synced(&self, commit: Commit) {
        // Should the thread be gone, dropping the replies tells their callers.
        let _ = self.commits.send(commit);
    }

    /// Returns once every waiting commit is answered.
    pub fn finish(self) {
        drop(self.commits);
        let _ = self.thread.join();
    }
}

fn log_of(database: &Path) -> PathBuf {
    let mut path = database.as_os_str().to_owned();
    path.push("-wal");
    path.into()
}

fn work(path: &Path, sync: &SyncDatabase, waiting: &mpsc::Receiver<Commit>) {
    // A failure is final. The system may have dropped the pages that it could not write, and a later sync would then
    // succeed for a log that has a hole.
    let mut synced = Ok(());
    while let Ok(first) = waiting.recv() {
        let commits: Vec<_> = std::iter::once(first).chain(waiting.try_iter()).collect();
        if synced.is_ok() && commits.iter().any(|commit| commit.wrote) {
            synced = sync(path).map_err(|error| {
                tracing::error!(path = %path.display(), %error, "cannot sync; mend the disk and restart the server");
                DiskError(format!("the disk failed: {error}"))
            });
        }
        for reply in commits.into_iter().flat_map(|commit| commit.replies) {
            reply(synced.clone());
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// How many syncs answer these commits, which all wait at once.
    fn syncs_for(wrote: &[bool]) -> usize {
        let (commits, waiting) = mpsc::channel();
        wrote.iter().for_each(|&wrote| commits.send(Commit { replies: Vec::new(), wrote }).unwrap());
        drop(commits);
        let (note, syncs) = mpsc::channel();
        let sync: SyncDatabase = Arc::new(move |_| note.send(()).map_err(io::Error::other));
        work(Path::new("a"), &sync, &waiting);
        syncs.try_iter().count()
    }

    #[test]
    fn waiting_commits_share_one_sync_and_reads_need_none() {
        assert_eq!(syncs_for(&[true, false, true, true]), 1);
        assert_eq!(syncs_for(&[false, false]), 0);
    }
}
