//! Why a stack did not start.

use std::{io, net::SocketAddr, path::PathBuf};

use crate::DiskError;

/// Why a stack did not start. Each message is whole, and fit to be shown to a person.
#[derive(Debug, thiserror::Error)]
pub enum StartError {
    /// Something else listens on the address.
    #[error("{0} is already in use")]
    AddressInUse(SocketAddr),
    /// The address cannot be listened on for another reason.
    #[error("cannot listen on {address}: {cause}")]
    Listen {
        /// The address.
        address: SocketAddr,
        /// What the system said.
        cause: io::Error,
    },
    /// Another stack has the data folder.
    #[error("the data folder {} is in use by another Tidings server", .0.display())]
    FolderInUse(PathBuf),
    /// The data folder was written by another version.
    #[error(
        "the data folder {} has format {found:?}, and this version of Tidings reads format {known}: \
         use the version that wrote it, or another folder",
        path.display()
    )]
    Format {
        /// The folder.
        path: PathBuf,
        /// Its format.
        found: String,
        /// The format that this version reads.
        known: &'static str,
    },
    /// A file of the data folder has lost its content.
    #[error("{} is empty: restore it, or delete it to have a new one made", .0.display())]
    EmptyFile(PathBuf),
    /// The data folder or one of its files cannot be read or written.
    #[error("cannot use {}: {cause}", path.display())]
    File {
        /// The folder or file.
        path: PathBuf,
        /// What the system said.
        cause: io::Error,
    },
    /// One of the databases cannot be opened.
    #[error("cannot open {}: {cause}", path.display())]
    Database {
        /// Its file.
        path: PathBuf,
        /// What it said.
        cause: DiskError,
    },
    /// The built-in template.yaml uses something that the local stack does not understand.
    #[error("template.yaml cannot be run locally: {0}")]
    Template(String),
    /// The functions refuse one of the options.
    #[error("{0}")]
    Setting(String),
}
