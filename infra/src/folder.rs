//! The data folder: its lock, its format version and its keys.

use std::{
    fs::{self, DirBuilder, File, OpenOptions, TryLockError},
    io::{self, Write},
    path::{Path, PathBuf},
};

use uuid::Uuid;

use crate::StartError;

/// The version of the folder's layout and of the queues' file. The tables' items carry versions of their own.
const FORMAT: &str = "1";

/// A data folder that no other stack can use while this value lives.
pub(crate) struct Folder {
    path: PathBuf,
    /// The system releases the lock when the process ends, however it ends.
    _lock: File,
}

impl Folder {
    pub fn open(path: &Path) -> Result<Self, StartError> {
        if !path.is_dir() {
            create(path).map_err(failed(path))?;
        }
        let lock_path = path.join("lock");
        let lock = private().truncate(false).open(&lock_path).map_err(failed(&lock_path))?;
        lock.try_lock().map_err(|error| match error {
            TryLockError::WouldBlock => StartError::FolderInUse(path.to_owned()),
            TryLockError::Error(error) => failed(&lock_path)(error),
        })?;
        let folder = Self { path: path.to_owned(), _lock: lock };
        match folder.read_or_make("format", || FORMAT.to_owned())? {
            found if found == FORMAT => Ok(folder),
            found => Err(StartError::Format { path: folder.path, found, known: FORMAT }),
        }
    }

    pub fn file(&self, name: &str) -> PathBuf {
        self.path.join(name)
    }

    /// The key in the file `name`. It is made at the first call.
    pub fn key(&self, name: &str) -> Result<String, StartError> {
        self.read_or_make(name, || format!("{}{}", Uuid::new_v4().simple(), Uuid::new_v4().simple()))
    }

    /// Puts the names of the folder and of its files on the disk. Syncing a file saves its content, but not its name.
    pub fn sync(&self) -> Result<(), StartError> {
        sync_names(&self.path).map_err(failed(&self.path))?;
        for parent in self.path.canonicalize().map_err(failed(&self.path))?.ancestors().skip(1) {
            // One that cannot be opened was not made here.
            let _ = sync_names(parent);
        }
        Ok(())
    }

    fn read_or_make(&self, name: &str, make: impl FnOnce() -> String) -> Result<String, StartError> {
        let path = self.file(name);
        match fs::read_to_string(&path) {
            // The file may have been through an editor.
            Ok(text) => match text.trim_start_matches('\u{feff}').trim() {
                "" => Err(StartError::EmptyFile(path)),
                text => Ok(text.to_owned()),
            },
            Err(error) if error.kind() == io::ErrorKind::NotFound => {
                let text = make();
                write_whole(&path, &text).map_err(failed(&path))?;
                Ok(text)
            }
            Err(error) => Err(failed(&path)(error)),
        }
    }
}

fn failed(path: &Path) -> impl FnOnce(io::Error) -> StartError {
    move |cause| StartError::File { path: path.to_owned(), cause }
}

fn create(path: &Path) -> io::Result<()> {
    let mut builder = DirBuilder::new();
    #[cfg(unix)]
    std::os::unix::fs::DirBuilderExt::mode(&mut builder, 0o700);
    builder.recursive(true).create(path)?;
    // The default folder often lands in a checkout, and it holds keys.
    fs::write(path.join(".gitignore"), "*\n")
}

fn sync_names(folder: &Path) -> io::Result<()> {
    // Windows, and some file systems elsewhere, cannot sync a folder.
    if cfg!(windows) {
        return Ok(());
    }
    match File::open(folder)?.sync_all() {
        Err(error) if matches!(error.kind(), io::ErrorKind::InvalidInput | io::ErrorKind::Unsupported) => Ok(()),
        result => result,
    }
}

/// Options that create a file which only its owner can read.
fn private() -> OpenOptions {
    let mut options = OpenOptions::new();
    #[cfg(unix)]
    std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
    options.write(true).create(true);
    options
}

/// After a crash the file is whole or absent.
fn write_whole(path: &Path, line: &str) -> io::Result<()> {
    let draft = path.with_extension("new");
    let mut file = private().truncate(true).open(&draft)?;
    writeln!(file, "{line}")?;
    file.sync_all()?;
    fs::rename(draft, path)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_folder_serves_one_stack_at_a_time() {
        let directory = tempfile::tempdir().unwrap();
        let first = Folder::open(directory.path()).unwrap();
        assert!(matches!(Folder::open(directory.path()), Err(StartError::FolderInUse(_))));
        drop(first);
        assert!(Folder::open(directory.path()).is_ok());
    }

    #[test]
    fn a_folder_of_another_format_is_refused() {
        let directory = tempfile::tempdir().unwrap();
        fs::write(directory.path().join("format"), "2\n").unwrap();
        assert!(matches!(Folder::open(directory.path()), Err(StartError::Format { found, .. }) if found == "2"));
    }

    #[test]
    fn a_key_is_made_once_and_survives_an_editor() {
        let directory = tempfile::tempdir().unwrap();
        let folder = Folder::open(directory.path()).unwrap();
        let key = folder.key("a").unwrap();
        assert_ne!(folder.key("b").unwrap(), key);
        fs::write(folder.file("a"), format!("\u{feff}{key}\r\n")).unwrap();
        assert_eq!(folder.key("a").unwrap(), key);
        fs::write(folder.file("a"), "\n").unwrap();
        assert!(matches!(folder.key("a"), Err(StartError::EmptyFile(_))));
    }
}
