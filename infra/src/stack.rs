//! The whole of Tidings in one process.

use std::{collections::BTreeMap, io, net::SocketAddr, sync::Arc, time::Duration};

use aws_types::SdkConfig;
use axum::{Router, serve::ListenerExt};
use futures::future::OptionFuture;
use serde_json::Value;
use tokio::net::TcpListener;
use tokio_util::{sync::CancellationToken, task::TaskTracker};

use crate::{
    ADMIN_KEY_FILE, Answer, Depth, DiskError, Function, FunctionUsage, Message, Service, StackOptions, StartError,
    Syncing, TableUsage, TickError,
    aws::{Aws, Secrets, capacity::Capacity, connector, endpoint},
    folder::Folder,
    lambda::{event_source, functions::Functions, gateway, invoker::Invoker, scaling::Slots, scheduler},
    template::Template,
};

/// How long a shutdown waits for the invocations that are running.
const GRACE: Duration = Duration::from_secs(8);

/// The four functions, running on emulated AWS services.
///
/// Dropping it stops everything at once. To start again on the same folder, first await [`shutdown`](Self::shutdown)
/// or [`crash`](Self::crash).
pub struct Stack {
    url: String,
    aws_url: Option<String>,
    admin_key: String,
    variables: BTreeMap<String, String>,
    aws: Arc<Aws>,
    functions: Arc<Functions>,
    /// Stops new work from being taken.
    stop: CancellationToken,
    /// Ends the work that has been taken, and implies `stop`.
    halt: CancellationToken,
    tasks: TaskTracker,
    _folder: Folder,
}

impl Stack {
    /// Opens the data folder, listens, and takes up whatever work the queues hold.
    pub async fn start(options: StackOptions) -> Result<Self, StartError> {
        let mut template = Template::load()?;
        options.apply_to(&mut template.variables);
        let folder = Folder::open(&options.data)?;
        let (listener, url) = listen(options.listen).await?;
        let (aws_listener, aws_url) = OptionFuture::from(options.expose_aws.map(listen)).await.transpose()?.unzip();

        let admin_key = options.admin_key.clone().map_or_else(|| folder.key(ADMIN_KEY_FILE), Ok)?;
        let keys = [("ADMIN_KEY_SECRET", admin_key.clone()), ("ENCRYPTION_KEY_SECRET", folder.key("encryption-key")?)];
        let secrets = keys.into_iter().filter_map(|(name, key)| Some((template.variables.get(name)?.clone(), key)));
        let mut aws = Aws::open(&folder, &template, Secrets(secrets.collect()), &options)?;
        if !matches!(options.sync, Syncing::Off) {
            folder.sync()?;
        }
        aws.capacity = options.aws_like.map(|mode| Capacity::new(&template.tables, mode, options.clock.clone()));
        let aws = Arc::new(aws);

        let (halt, tasks) = (CancellationToken::new(), TaskTracker::new());
        let invoker = Invoker::new(&template, halt.clone(), tasks.clone());
        let functions = Arc::new(Functions::new(&options, &template.variables, &aws, invoker)?);
        let Template { variables, routes, event_sources, .. } = template;
        let stop = halt.child_token();
        let stack = Self { url, aws_url, admin_key, variables, aws, functions, stop, halt, tasks, _folder: folder };

        let Self { aws, functions, tasks, .. } = &stack;
        stack.serve(listener, gateway::router(routes, functions.clone()));
        if let Some(listener) = aws_listener {
            stack.serve(listener, endpoint::router(aws.clone()));
        }
        stack.run_until_stopped(scheduler::sweep(aws.clone()));
        if options.workers {
            for source in event_sources {
                let (aws, functions) = (aws.clone(), functions.clone());
                let slots = Slots::new(&source, &options);
                stack.run_until_stopped(event_source::feed(source, slots, aws, functions, tasks.clone()));
            }
            if let Some(interval) = options.tick {
                stack.run_until_stopped(scheduler::tick(interval, functions.clone()));
            }
        }
        Ok(stack)
    }

    /// The address of the API and the console, such as `http://127.0.0.1:8080`.
    pub fn url(&self) -> &str {
        &self.url
    }

    /// The address of the emulators, if they are exposed.
    pub fn aws_url(&self) -> Option<&str> {
        self.aws_url.as_deref()
    }

    /// The key that may do everything.
    pub fn admin_key(&self) -> &str {
        &self.admin_key
    }

    /// The environment variables that the functions were given.
    pub fn variables(&self) -> &BTreeMap<String, String> {
        &self.variables
    }

    /// Invokes the reconciler as the schedule does, and waits for it. The runs that it starts go on afterwards.
    pub async fn tick(&self) -> Result<(), TickError> {
        self.functions.tick().await
    }

    /// Ends the running invocations of `function` where they stand, as if their instances had died.
    pub fn abort(&self, function: Function) {
        self.functions.invoker.abort(function);
    }

    /// What `function` has used of Lambda since the start. It is counted only in the AWS-like mode.
    pub fn function_usage(&self, function: Function) -> FunctionUsage {
        self.functions.usage(function)
    }

    /// What each table has used of DynamoDB since the start. It is counted only in the AWS-like mode.
    pub fn table_usage(&self) -> BTreeMap<String, TableUsage> {
        self.aws.capacity.as_ref().map(Capacity::usage).unwrap_or_default()
    }

    /// Counts the messages in a queue, named by its logical id.
    pub async fn depth(&self, queue: &str) -> Result<Depth, DiskError> {
        self.aws.sqs.depth(queue).await
    }

    /// All the messages in a queue, in whatever state. Looking changes nothing.
    pub async fn peek(&self, queue: &str) -> Result<Vec<Message>, DiskError> {
        self.aws.sqs.peek(queue).await
    }

    /// Puts a message into a queue.
    pub async fn inject(&self, queue: &str, body: impl Into<String>) -> Result<(), DiskError> {
        self.aws.sqs.inject(queue, body.into()).await
    }

    /// Calls an emulator directly, past the hook.
    pub async fn call_aws(&self, service: Service, operation: &str, request: &Value) -> Answer {
        self.aws.answer(service, operation, request.to_string().as_bytes()).await
    }

    /// A configuration for SDK clients that reach this stack's emulators, past the hook.
    pub fn sdk_config(&self) -> SdkConfig {
        connector::sdk_config(&self.aws, None)
    }

    /// Takes no more work, gives what is running a few seconds to finish, and closes the data folder.
    pub async fn shutdown(self) {
        self.stop.cancel();
        self.tasks.close();
        if tokio::time::timeout(GRACE, self.tasks.wait()).await.is_err() {
            tracing::warn!("stopping with work under way; it is taken up again at the next start");
        }
        self.crash().await;
    }

    /// Ends every invocation where it stands, and closes the data folder.
    pub async fn crash(self) {
        self.halt.cancel();
        self.tasks.close();
        self.tasks.wait().await;
        self.aws.close().await;
    }

    fn serve(&self, listener: TcpListener, router: Router) {
        // Without this, the kernel holds back a small answer's last segment.
        let listener = listener.tap_io(|connection| drop(connection.set_nodelay(true)));
        let server = axum::serve(listener, router).with_graceful_shutdown(self.stop.clone().cancelled_owned());
        self.tasks.spawn(self.halt.clone().run_until_cancelled_owned(server.into_future()));
    }

    fn run_until_stopped(&self, work: impl Future<Output = ()> + Send + 'static) {
        self.tasks.spawn(self.stop.clone().run_until_cancelled_owned(work));
    }
}

impl Drop for Stack {
    fn drop(&mut self) {
        self.halt.cancel();
    }
}

/// A listener on `address`, and its URL.
async fn listen(address: SocketAddr) -> Result<(TcpListener, String), StartError> {
    let failed = |cause: io::Error| match cause.kind() {
        io::ErrorKind::AddrInUse => StartError::AddressInUse(address),
        _ => StartError::Listen { address, cause },
    };
    let listener = TcpListener::bind(address).await.map_err(failed)?;
    let url = format!("http://{}", listener.local_addr().map_err(failed)?);
    Ok((listener, url))
}
