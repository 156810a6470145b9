//! Reads JSON objects from files as people have them, at flat memory.

mod decode;
mod members;
mod objects;
mod syntax;

use std::fs::File;
use std::io::{self, IsTerminal, Read};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};
use clap::Args;
use encoding_rs::Encoding;

use self::decode::Decoded;
pub use self::members::{member, unquoted, without};
pub use self::objects::{Object, Objects};
use crate::terminal::{hint, safe};

/// How to read files that do not say what they are.
#[derive(Args, Clone, Copy)]
pub struct Charset {
    /// The input's encoding, such as windows-1252 [default: UTF-8 or UTF-16, whichever it is]
    #[arg(long, value_name = "NAME", value_parser = encoding)]
    encoding: Option<&'static Encoding>,
}

fn encoding(label: &str) -> Result<&'static Encoding, &'static str> {
    Encoding::for_label_no_replacement(label.as_bytes())
        .ok_or("not a known encoding; examples are windows-1252, iso-8859-2, shift_jis and gbk")
}

/// Where JSON comes from, as named on the command line.
#[derive(Clone)]
pub enum Source {
    Stdin,
    File(PathBuf),
    /// JSON typed in place of a file's name.
    Typed(String),
}

impl From<std::ffi::OsString> for Source {
    fn from(argument: std::ffi::OsString) -> Self {
        match argument.to_str() {
            Some("-") => Self::Stdin,
            Some(text) if text.trim_start().starts_with(['{', '[']) && !Path::new(text).exists() => {
                Self::Typed(text.to_owned())
            }
            _ => Self::File(argument.into()),
        }
    }
}

impl Source {
    /// What to call it in a message.
    pub fn name(&self) -> String {
        match self {
            Self::Stdin => "standard input".to_owned(),
            Self::File(path) => safe(&path.to_string_lossy()),
            Self::Typed(_) => "the argument".to_owned(),
        }
    }

    /// Its size in bytes, if that can be known beforehand. Fails if there is no such file.
    pub fn size(&self) -> Result<Option<u64>> {
        let Self::File(path) = self else { return Ok(None) };
        let metadata = path.metadata().with_context(|| format!("could not read {}", self.name()))?;
        if metadata.is_dir() {
            bail!("{0} is a folder\nName the files in it, as in {0}/*.json", self.name().trim_end_matches('/'));
        }
        Ok(metadata.is_file().then_some(metadata.len()))
    }

    /// Whether somebody is typing it as it is read.
    pub fn is_keyboard(&self) -> bool {
        matches!(self, Self::Stdin) && io::stdin().is_terminal()
    }

    /// Its bytes, still compressed and encoded.
    pub fn open(&self) -> Result<Box<dyn Read>> {
        self.size()?;
        if self.is_keyboard() {
            hint!("Reading JSON from the keyboard. End with Ctrl-D.");
        }
        Ok(match self {
            Self::Stdin => Box::new(io::stdin()),
            Self::File(path) => Box::new(File::open(path).with_context(|| format!("could not read {}", self.name()))?),
            Self::Typed(text) => Box::new(io::Cursor::new(text.clone())),
        })
    }

    /// The objects in `bytes`, which came from [`Self::open`].
    pub fn objects_in(&self, bytes: impl Read + 'static, charset: Charset) -> Result<Objects> {
        let decoded = Decoded::new(bytes, charset.encoding).with_context(|| self.name())?;
        Ok(Objects::new(self.name(), decoded))
    }

    /// All its objects, for input that is known to be small. There is at least one.
    pub fn read_all(&self, charset: Charset) -> Result<Vec<Object>> {
        let objects = self.objects_in(self.open()?, charset)?.collect::<Result<Vec<_>>>()?;
        if objects.is_empty() {
            bail!("{} holds no JSON object", self.name());
        }
        Ok(objects)
    }
}
