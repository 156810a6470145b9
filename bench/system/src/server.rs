//! A server process with its data and its log on disk, and what it uses of the machine.

use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::process::Stdio;

use anyhow::{Context, Result};
use tempfile::TempDir;
use tokio::io::{AsyncBufReadExt, AsyncWriteExt, BufReader, Lines};
use tokio::process::{Child, ChildStdout, Command};

use crate::api::{Api, KEY};

/// Linux reports CPU time in hundredths of a second.
const MICROS_IN_A_TICK: f64 = 10_000.0;

pub struct Server {
    pub api: Api,
    binary: PathBuf,
    process: Process,
    folder: TempDir,
}

struct Process {
    child: Child,
    output: Lines<BufReader<ChildStdout>>,
    address: String,
}

impl Server {
    /// Starts `tidings serve`.
    pub async fn start(flags: &[&str]) -> Result<Self> {
        Self::start_capped(flags, "unlimited").await
    }

    /// Starts `tidings serve` with a limit on the process's data memory, in KiB.
    pub async fn start_capped(flags: &[&str], cap: &str) -> Result<Self> {
        Self::of(std::env::current_exe()?.with_file_name("tidings"), flags, cap).await
    }

    /// Starts this program's own `serve`, which is in the AWS-like mode.
    pub async fn aws_like(flags: &[&str]) -> Result<Self> {
        Self::of(std::env::current_exe()?, flags, "unlimited").await
    }

    async fn of(binary: PathBuf, flags: &[&str], cap: &str) -> Result<Self> {
        let folder = tempfile::tempdir()?;
        let process = spawn(&binary, &folder, "127.0.0.1:0", flags, cap).await?;
        Ok(Self { api: Api::new(&format!("http://{}", process.address))?, binary, process, folder })
    }

    /// Sends SIGKILL, and starts again on the same data and address.
    pub async fn kill_and_restart(&mut self, flags: &[&str]) -> Result<()> {
        self.process.child.kill().await?;
        self.process = spawn(&self.binary, &self.folder, &self.process.address, flags, "unlimited").await?;
        Ok(())
    }

    /// Moves an AWS-like server's clock on, and gives the number of faults that its process has injected.
    pub async fn skip(&mut self, seconds: u64) -> Result<usize> {
        let input = self.process.child.stdin.as_mut().context("no input")?;
        input.write_all(format!("{seconds}\n").as_bytes()).await?;
        Ok(self.process.output.next_line().await?.context("the server has ended")?.parse()?)
    }

    /// The CPU time that the process has used, in microseconds.
    pub fn cpu_micros(&self) -> Result<f64> {
        let stat = self.proc_file("stat")?;
        let user_and_system = stat.rsplit(')').next().unwrap_or_default().split_whitespace().skip(11).take(2);
        Ok(user_and_system.map(str::parse::<f64>).sum::<Result<f64, _>>()? * MICROS_IN_A_TICK)
    }

    /// A line of `/proc/PID/status`, such as `VmHWM`, in MiB.
    pub fn memory(&self, field: &str) -> Result<f64> {
        let status = self.proc_file("status")?;
        let kib = status.lines().find_map(|line| line.strip_prefix(field)?.split_whitespace().nth(1));
        Ok(kib.with_context(|| format!("no {field}"))?.parse::<f64>()? / 1024.0)
    }

    fn proc_file(&self, name: &str) -> Result<String> {
        let id = self.process.child.id().context("the server has ended")?;
        Ok(fs::read_to_string(format!("/proc/{id}/{name}"))?)
    }
}

async fn spawn(binary: &Path, folder: &TempDir, listen: &str, flags: &[&str], cap: &str) -> Result<Process> {
    let log = folder.path().join("log");
    let mut child = Command::new("sh")
        .args(["-c", r#"ulimit -d "$0" && exec "$@""#, cap])
        .arg(binary)
        .args(["serve", "--listen", listen, "--data"])
        .arg(folder.path().join("data"))
        .args(flags)
        .env("TIDINGS_TOKEN", KEY)
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .stderr(File::create(&log)?)
        .kill_on_drop(true)
        .spawn()?;
    let mut output = BufReader::new(child.stdout.take().context("no output")?).lines();
    let banner = output.next_line().await?;
    let address = banner.and_then(|line| Some(line.split_once("http://")?.1.trim().to_owned()));
    let failure = || format!("{} did not start: {}", binary.display(), fs::read_to_string(&log).unwrap_or_default());
    Ok(Process { child, output, address: address.with_context(failure)? })
}
