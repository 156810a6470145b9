//! How a local stack is set up.

use std::{
    collections::BTreeMap,
    io,
    net::{IpAddr, Ipv4Addr, SocketAddr},
    path::PathBuf,
    sync::Arc,
    time::Duration,
};

use tidings_domain::clock::Clock;

use crate::{Hook, Syncing};

/// Gives the addresses of a host name.
pub type Resolver = Arc<dyn Fn(&str) -> io::Result<Vec<IpAddr>> + Send + Sync>;

/// How a local stack is set up. Start from [`StackOptions::new`].
#[derive(Clone)]
pub struct StackOptions {
    /// The folder that holds the tables, the queues and the keys. It is made if it is missing.
    pub data: PathBuf,
    /// Whether writes reach the disk before they are answered. By default they do.
    pub sync: Syncing,
    /// The address of the API. By default, a free port on loopback.
    pub listen: SocketAddr,
    /// The admin key. By default one is made, and kept in the file [`ADMIN_KEY_FILE`](crate::ADMIN_KEY_FILE).
    pub admin_key: Option<String>,
    /// The private networks that receivers may be in: CIDRs with commas between, or `none`. By default, loopback.
    pub allowed_networks: String,
    /// Certificates to trust for receivers, beside the public ones.
    pub extra_ca_pem: Option<String>,
    /// The time between the reconciler's ticks, a minute by default. With none, only [`Stack::tick`](crate::Stack::tick)
    /// makes one.
    pub tick: Option<Duration>,
    /// The span over which health is judged, in whole seconds. By default, the template's.
    pub health_window: Option<Duration>,
    /// How long events and dead letters are kept. By default, as in the template.
    pub retention_days: Option<u32>,
    /// The time, for the functions and the queues.
    pub clock: Clock,
    /// Sees the functions' AWS calls. Those of the event source do not pass through it.
    pub hook: Option<Hook>,
    /// Stands in for DNS when receivers are called.
    pub resolver: Option<Resolver>,
    /// How many instances of the sender take turns, each with its own caches and connections. One by default.
    pub senders: usize,
    /// How many batches of one queue are handled at once, 256 by default.
    pub concurrency: usize,
    /// Whether queues and the schedule invoke the functions. If not, messages wait for somebody else to take them.
    pub workers: bool,
    /// Where to serve the emulators to other processes, without any authentication.
    pub expose_aws: Option<SocketAddr>,
    /// Gives up speed to behave as AWS does, in place of [`senders`](Self::senders) and
    /// [`concurrency`](Self::concurrency).
    pub aws_like: Option<AwsLike>,
}

/// The AWS-like mode, for tests and benchmarks.
///
/// Each function has many instances. An instance has its own caches and connections, serves one invocation at a time,
/// and is frozen between them. Event sources scale out gradually, and DynamoDB throttles a hot key.
#[derive(Clone, Copy, Debug)]
pub struct AwsLike {
    /// How many instances of each function take turns even when one would do, 3 by default. More start when all are
    /// busy.
    pub instances: usize,
    /// After so many invocations an instance is replaced by a cold one. By default, only when an invocation dies.
    pub invocations_per_instance: Option<usize>,
    /// The most invocations at once for each queue. By default, the template's.
    pub concurrency: Option<usize>,
    /// The read units that one partition key gives in a second, 3,000 by default.
    pub read_units_per_key: u32,
    /// The write units that one partition key takes in a second, 1,000 by default.
    pub write_units_per_key: u32,
}

impl Default for AwsLike {
    fn default() -> Self {
        Self {
            instances: 3,
            invocations_per_instance: None,
            concurrency: None,
            read_units_per_key: 3000,
            write_units_per_key: 1000,
        }
    }
}

impl StackOptions {
    /// The default of [`allowed_networks`](Self::allowed_networks).
    pub const LOOPBACK: &str = "127.0.0.0/8,::1/128";

    /// The defaults, with the data in the folder `data`.
    pub fn new(data: impl Into<PathBuf>) -> Self {
        Self {
            data: data.into(),
            sync: Syncing::On,
            listen: (Ipv4Addr::LOCALHOST, 0).into(),
            admin_key: None,
            allowed_networks: Self::LOOPBACK.to_owned(),
            extra_ca_pem: None,
            tick: Some(Duration::from_secs(60)),
            health_window: None,
            retention_days: None,
            clock: Clock::system(),
            hook: None,
            resolver: None,
            senders: 1,
            concurrency: 256,
            workers: true,
            expose_aws: None,
            aws_like: None,
        }
    }

    /// Puts the options into the functions' environment, as a deployment does with the template's parameters.
    pub(crate) fn apply_to(&self, variables: &mut BTreeMap<String, String>) {
        let chosen = [
            ("ALLOWED_NETWORKS", Some(self.allowed_networks.clone())),
            ("EXTRA_CA_PEM", self.extra_ca_pem.clone()),
            ("HEALTH_WINDOW_SECONDS", self.health_window.map(|window| window.as_secs().to_string())),
            ("RETENTION_DAYS", self.retention_days.map(|days| days.to_string())),
        ];
        variables.extend(chosen.into_iter().filter_map(|(name, value)| Some((name.to_owned(), value?))));
    }
}
