//! Measures the `tidings` binary that lies beside this one, and the AWS-like mode, on loopback. Linux only: it reads
//! `/proc`.
//!
//! Build both with `cargo build --release --workspace`. docs/performance.md explains each figure.

mod api;
mod backlog;
mod cost;
mod fairness;
mod growth;
mod limits;
mod load;
mod receiver;
mod serve;
mod server;
mod soak;
mod workload;

use clap::Parser;
use tokio::runtime::Builder;

/// As in the functions and `tidings serve`.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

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
        /// Redeliver in batches of so many
        #[arg(long)]
        batch: Option<u32>,
    },
    /// The cost of each item with so many events stored or queued, and with a tenth of them
    Growth {
        #[arg(long, default_value_t = 200_000)]
        events: usize,
    },
    /// How closely ratePerSecond is held, and what a hanging receiver costs the others
    Fairness,
    /// Deliveries a second under orderBy, with 1,000 values and a receiver that takes 50 ms
    Order,
    /// How a large backlog drains under ratePerSecond, what it costs a neighbour, and in how much memory
    Backlog(backlog::BacklogArgs),
    /// The modelled AWS bill, from counted requests and units
    Cost {
        /// The events in each scenario at volume
        #[arg(long, default_value_t = 8000, value_parser = clap::value_parser!(u16).range(200..))]
        events: u16,
    },
    /// How quickly, and in how much memory, input past each limit is refused
    Limits,
    /// Counts what is lost and duplicated while AWS calls fail and the server is killed again and again
    Soak(soak::SoakArgs),
    #[command(hide = true)]
    Serve(serve::ServeArgs),
}

fn main() -> anyhow::Result<()> {
    let command = Command::parse();
    // A publisher keeps to one thread, to leave the others to the server that it measures.
    let runs_a_stack = matches!(command, Command::Serve(_) | Command::Cost { .. });
    let mut runtime = if runs_a_stack { Builder::new_multi_thread() } else { Builder::new_current_thread() };
    runtime.enable_all().build()?.block_on(run(command))
}

async fn run(command: Command) -> anyhow::Result<()> {
    match command {
        Command::Load { rounds } => load::run(rounds).await,
        Command::Flush { letters, batch } => growth::flush(letters, batch).await,
        Command::Growth { events } => growth::stored_and_queued(events).await,
        Command::Fairness => fairness::run().await,
        Command::Order => load::ordered().await,
        Command::Backlog(args) => backlog::run(args).await,
        Command::Cost { events } => cost::run(events.into()).await,
        Command::Limits => limits::run().await,
        Command::Soak(args) => soak::run(args).await,
        Command::Serve(args) => serve::run(args).await,
    }
}
