//! One stack's logs, kept apart from those of the tests that run beside it.

use std::{
    io,
    sync::{Arc, Once},
};

use parking_lot::Mutex;
use tracing::{Dispatch, Level};
use tracing_subscriber::{filter::Targets, fmt, layer::SubscriberExt};

#[derive(Clone, Default)]
pub struct Logs(Arc<Mutex<Vec<u8>>>);

impl Logs {
    /// A subscriber that writes here: everything of ours, and what other crates log by default.
    pub fn dispatch(&self) -> Dispatch {
        let filter = Targets::new().with_target("tidings", Level::TRACE).with_default(Level::INFO);
        // `tracing` remembers a log line as unwanted if it is first reached on a thread with no subscriber.
        static GLOBAL: Once = Once::new();
        GLOBAL.call_once(|| {
            tracing::subscriber::set_global_default(tracing_subscriber::registry().with(filter.clone())).unwrap();
        });
        let logs = self.clone();
        let lines = fmt::layer().with_ansi(false).with_writer(move || logs.clone());
        tracing_subscriber::registry().with(lines).with(filter).into()
    }

    pub fn text(&self) -> String {
        String::from_utf8_lossy(&self.0.lock()).into_owned()
    }

    /// Prints the last lines, for a test that has failed.
    pub fn show_end(&self) {
        let text = self.text();
        let lines: Vec<_> = text.lines().collect();
        eprintln!("The stack's last logs:\n{}", lines[lines.len().saturating_sub(40)..].join("\n"));
    }
}

impl io::Write for Logs {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.lock().write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
