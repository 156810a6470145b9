//! Measures the `tidings` binary that lies beside this one, on loopback. Linux only: it reads `/proc`.
//!
//! Build both with `cargo build --release --workspace`. docs/performance.md explains each figure.

mod api;
mod cost;
mod fairness;
mod growth;
mod limits;
mod load;
mod receiver;
mod server;
mod soak;
mod units;
mod workload;

use clap::Parser;

#[derive(Parser)]
#[command(about = "Benchmarks of the whole of Tidings")]
enum Command {
    /// Deliveries a second and latency, beside posting straight to the receiver
    Load {
        #[arg(long, default_value_t = 5, value_parser = clap::value_parser!(u8).range(1..))]
        rounds: u8,
    },
    /// The speed and memory of a flush, with so many letters and with a tenth of them
    Flush {
        #[arg(long, default_value_t = 100_000)]
        letters: usize,
    },
    /// The cost of each item with so many events stored or queued, and with a tenth of them
    Growth {
        #[arg(long, default_value_t = 200_000)]
        events: usize,
    },
    /// How closely ratePerSecond is held, and what a hanging receiver costs the others
    Fairness,
    /// The modelled AWS bill, from counted requests and units
    Cost,
    /// How quickly, and in how much memory, input past each limit is refused
    Limits,
    /// Counts what is lost and duplicated while the server is killed again and again
    Soak {
        #[arg(long, default_value_t = 100_000)]
        events: usize,
        #[arg(long, default_value_t = 20)]
        kills: usize,
        #[arg(long, default_value_t = 1)]
        seed: u64,
    },
}

#[tokio::main(flavor = "current_thread")]
async fn main() -> anyhow::Result<()> {
    match Command::parse() {
        Command::Load { rounds } => load::run(rounds).await,
        Command::Flush { letters } => growth::flush(letters).await,
        Command::Growth { events } => growth::stored_and_queued(events).await,
        Command::Fairness => fairness::run().await,
        Command::Cost => cost::run().await,
        Command::Limits => limits::run().await,
        Command::Soak { events, kills, seed } => soak::run(events, kills, seed).await,
    }
}
