//! A `tidings serve` process with its data and its log on disk, and what it uses of the machine.

use std::fs::{self, File};
use std::process::Stdio;

use anyhow::{Context, Result};
use tempfile::TempDir;
use tokio::io::{AsyncBufReadExt, BufReader};
use tokio::process::{Child, Command};

use crate::api::{Api, KEY};

/// Linux reports CPU time in hundredths of a second.
const MICROS_IN_A_TICK: f64 = 10_000.0;

pub struct Server {
    pub api: Api,
    address: String,
    process: Child,
    folder: TempDir,
}

impl Server {
    pub async fn start(flags: &[&str]) -> Result<Self> {
        Self::start_capped(flags, "unlimited").await
    }

    /// Starts with a limit on the process's data memory, in KiB.
    pub async fn start_capped(flags: &[&str], cap: &str) -> Result<Self> {
        let folder = tempfile::tempdir()?;
        let (process, address) = spawn(&folder, "127.0.0.1:0", flags, cap).await?;
        Ok(Self { api: Api::new(&format!("http://{address}"))?, address, process, folder })
    }

    /// Sends SIGKILL, and starts again on the same data and address.
    pub async fn kill_and_restart(&mut self, flags: &[&str]) -> Result<()> {
        self.process.kill().await?;
        self.process = spawn(&self.folder, &self.address, flags, "unlimited").await?.0;
        Ok(())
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
        Ok(fs::read_to_string(format!("/proc/{}/{name}", self.process.id().context("the server has ended")?))?)
    }
}

async fn spawn(folder: &TempDir, listen: &str, flags: &[&str], cap: &str) -> Result<(Child, String)> {
    let binary = std::env::current_exe()?.with_file_name("tidings");
    let log = folder.path().join("log");
    let mut process = Command::new("sh")
        .args(["-c", r#"ulimit -d "$0" && exec "$@""#, cap])
        .arg(&binary)
        .args(["serve", "--listen", listen, "--data"])
        .arg(folder.path().join("data"))
        .args(flags)
        .env("TIDINGS_TOKEN", KEY)
        .stdout(Stdio::piped())
        .stderr(File::create(&log)?)
        .kill_on_drop(true)
        .spawn()?;
    let banner = BufReader::new(process.stdout.take().context("no output")?).lines().next_line().await?;
    let address = banner.and_then(|line| Some(line.split_once("http://")?.1.trim().to_owned()));
    let failure = || format!("{} did not start: {}", binary.display(), fs::read_to_string(&log).unwrap_or_default());
    Ok((process, address.with_context(failure)?))
}
