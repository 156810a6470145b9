//! Everything that is printed. Results go to standard output; hints, progress and errors to standard error.

pub mod json;
mod listing;
mod text;

use std::io::{self, IsTerminal, Write};
use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use anyhow::{Result, bail};
use console::style;
use indicatif::{ProgressBar, ProgressStyle};

pub use self::listing::{Limit, Listing};
pub use self::text::{Text, counted, safe, shell_word, shortened};

/// Who reads the output.
#[derive(Clone, Copy, PartialEq)]
pub enum Format {
    Text,
    Json,
}

/// Like `println!`, but a closed pipe is no panic.
macro_rules! say {
    ($($argument:tt)*) => { $crate::terminal::write(&(format!($($argument)*) + "\n")) };
}

/// Prints a remark or the next step, on standard error so that it stays out of pipes.
macro_rules! hint {
    ($($argument:tt)*) => { $crate::terminal::write_hint(&format!($($argument)*)) };
}

pub(crate) use {hint, say};

static OUTPUT_FAILURE: OnceLock<io::Error> = OnceLock::new();
static HINTS_SILENCED: AtomicBool = AtomicBool::new(false);

/// Writes to standard output. A failure is kept for later, so that a command is not cut off between two changes.
pub fn write(text: &str) {
    let mut stdout = io::stdout().lock();
    if let Err(error) = stdout.write_all(text.as_bytes()).and_then(|()| stdout.flush()) {
        OUTPUT_FAILURE.get_or_init(|| error);
    }
}

/// Whether nobody reads the output any more, so that a long listing can stop.
pub fn is_closed() -> bool {
    OUTPUT_FAILURE.get().is_some()
}

/// Fails if output was lost, unless the reader chose to leave, as `head` does.
pub fn check_output() -> Result<()> {
    match OUTPUT_FAILURE.get() {
        Some(error) if error.kind() != io::ErrorKind::BrokenPipe => bail!("could not write the output: {error}"),
        _ => Ok(()),
    }
}

/// See [`hint!`].
pub fn write_hint(text: &str) {
    if !HINTS_SILENCED.load(Ordering::Relaxed) {
        write_aside(&format!("{}\n", style(text).for_stderr().dim()));
    }
}

/// For the demo, whose server is gone before anyone could follow a hint.
pub fn silence_hints() {
    HINTS_SILENCED.store(true, Ordering::Relaxed);
}

fn write_aside(text: &str) {
    // There is nowhere left to report a failure to write here.
    let _ = io::stderr().write_all(text.as_bytes());
}

/// Prints an error with its causes. Its further lines, which give the mend, are indented.
pub fn report(error: &anyhow::Error) {
    let lines: Vec<String> = format!("{error:#}").split('\n').map(safe).collect();
    write_aside(&format!("{} {}\n", style("error:").for_stderr().red().bold(), lines.join("\n       ")));
}

/// Asks before something is destroyed. Scripts, which have no terminal, are not asked.
pub fn confirm(question: &str, already_agreed: bool) -> Result<()> {
    if already_agreed || !io::stdin().is_terminal() {
        return Ok(());
    }
    write_aside(&format!("{question} [y/N] "));
    let mut answer = String::new();
    io::stdin().read_line(&mut answer)?;
    if !matches!(answer.trim().to_lowercase().as_str(), "y" | "yes") {
        bail!("not confirmed, so nothing was changed");
    }
    Ok(())
}

/// A progress bar drawn from an indicatif template, on a terminal only. It is wiped when dropped.
pub fn progress(template: &str) -> ProgressBar {
    let look = ProgressStyle::with_template(template).unwrap_or_else(|_| ProgressStyle::default_bar());
    let bar = ProgressBar::no_length().with_style(look.progress_chars("━╸─"));
    bar.enable_steady_tick(Duration::from_millis(100));
    bar
}

/// The mark for something that passed or failed.
pub fn mark(passed: bool) -> String {
    if passed { style("✓").green() } else { style("✗").red() }.to_string()
}

/// Prints one line of a description: a label, and its value in a column.
pub fn field(label: &str, value: impl std::fmt::Display) {
    say!("{} {value}", style(format!("{label:<14}")).dim());
}
