//! The commands that change webhooks.

use std::ffi::OsString;

use anyhow::{Context, Result, bail};
use clap::{ArgGroup, Args};
use reqwest::Method;
use serde_json::json;

use super::configuration::with_setting;
use super::find::by_name;
use super::flags::{Settings, blame_flag};
use super::model::{Secret, WEBHOOKS, Webhook};
use super::presets::{self, PresetFlags};
use super::setting_flags::GROUP;
use super::{Named, show, versions};
use crate::client::Client;
use crate::input::{Charset, Object, Source, member, unquoted};
use crate::moment;
use crate::terminal::{Format, confirm, counted, hint, json, safe, say};

const CREATE_EXAMPLES: &str = "Examples:
  tidings webhook create siem --url https://siem.example.com/hook \\
      --include event_type=authentication --exclude data.subtype=federation
  tidings webhook create alerts --preset slack --include event_type=risk
  tidings webhook create --file siem.json";

pub const APPLY_EXAMPLES: &str = "To change a webhook:
  tidings webhook show siem --json > siem.json
  (edit siem.json; secrets that it leaves out are kept)
  tidings webhook apply siem.json";

#[derive(Args)]
#[command(after_help = CREATE_EXAMPLES, group(ArgGroup::new(GROUP).multiple(true)))]
#[command(override_usage = "tidings webhook create [NAME] --url <URL> [OPTIONS]
       tidings webhook create [NAME] --preset <PRESET> [--set <KEY=VALUE>]... [OPTIONS]
       tidings webhook create --file <FILE>")]
pub struct CreateArgs {
    /// Its name [default: the URL's host, or the preset's name]; or, without either, the same as --file
    #[arg(value_name = "NAME|FILE")]
    subject: Option<OsString>,
    /// Its name, given as a flag
    #[arg(long, conflicts_with = "subject")]
    name: Option<String>,
    /// A JSON file with the whole configuration, as the API takes it; `-` for standard input
    #[arg(long, short, conflicts_with_all = ["subject", "name", GROUP, "ClauseFlags", "Expression"])]
    #[arg(value_hint = clap::ValueHint::FilePath)]
    file: Option<Source>,
    #[command(flatten)]
    charset: Charset,
    #[command(flatten)]
    preset: PresetFlags,
    #[command(flatten)]
    settings: Settings,
}

pub async fn create(client: &Client, args: CreateArgs, format: Format) -> Result<()> {
    let given = args.name.or(args.subject.as_ref().map(|name| name.to_string_lossy().into_owned()));
    let preset = match &args.preset.preset {
        Some(name) => Some(presets::find(client, name).await?),
        None => None,
    };
    let webhook = if let Some(preset) = &preset {
        let name = given.unwrap_or_else(|| preset.name.clone());
        // Before any question, so that no answer is typed in vain.
        refuse_taken(client, &name).await?;
        let configuration = presets::configuration(preset, &name, &args.preset.assignments, args.settings)?;
        presets::blame(preset, post(client, configuration).await)?
    } else if let Some(url) = args.settings.urls.first() {
        let host = || Some(url::Url::parse(url).ok()?.host_str()?.to_owned());
        let name = given.or_else(host).unwrap_or_else(|| "webhook".to_owned());
        create_new(client, &name, args.settings.new_configuration(&name)?).await.map_err(blame_flag)?
    } else {
        let source = configuration_file(args.file, args.subject, &args.settings)?;
        let Ok([configuration]) = <[Object; 1]>::try_from(source.read_all(args.charset)?) else {
            bail!("{} holds several webhooks\nCreate them all with `tidings webhook apply`.", source.name());
        };
        let name = name_in(&configuration)?;
        create_new(client, &name, configuration.json).await.with_context(|| source.name())?
    };
    if format == Format::Json {
        return json::print(&webhook.json);
    }
    say!("Created webhook {} ({})", webhook.name, webhook.id);
    show::routing(&webhook);
    show::suggest_sensitive_urls(&webhook);
    preset.iter().for_each(presets::print_notes);
    hint!("Try it with: tidings webhook test {}", webhook.word());
    Ok(())
}

/// Without a URL, the one argument can only be a file.
fn configuration_file(file: Option<Source>, subject: Option<OsString>, settings: &Settings) -> Result<Source> {
    let looks_like_file = |source: &Source| match source {
        Source::File(path) => source.size().is_ok() || path.extension() == Some("json".as_ref()),
        Source::Stdin | Source::Typed(_) => true,
    };
    match file.or(subject.map(Source::from).filter(looks_like_file)) {
        Some(source) if settings.is_empty() => Ok(source),
        Some(source) => bail!("flags cannot be combined with a file\nPut those settings in {}.", source.name()),
        None => bail!(
            "--url is missing\nWrite `tidings webhook create NAME --url URL`, use a --preset, or give the whole configuration with --file FILE."
        ),
    }
}

async fn create_new(client: &Client, name: &str, configuration: String) -> Result<Webhook> {
    refuse_taken(client, name).await?;
    post(client, configuration).await
}

/// A second webhook of one name would double the deliveries, and could not be told apart by name.
async fn refuse_taken(client: &Client, name: &str) -> Result<()> {
    if let Some(existing) = by_name(client, name).await? {
        bail!(
            "a webhook named `{}` exists already\nChoose another name, or change that one with `tidings webhook update` or `apply`.",
            existing.name
        );
    }
    Ok(())
}

async fn post(client: &Client, configuration: String) -> Result<Webhook> {
    let request = client.request(Method::POST, &WEBHOOKS);
    Webhook::read(&request.body(configuration).send().await?)
}

fn name_in(configuration: &Object) -> Result<String> {
    let name = member(&configuration.json, "name").filter(|name| *name != "null").map(unquoted);
    name.with_context(|| format!("{}: the webhook has no `name`\nAdd one, as \"name\": \"SIEM\"", configuration.place))
}

pub async fn apply(
    client: &Client,
    sources: &[Source],
    charset: Charset,
    if_unchanged: bool,
    format: Format,
) -> Result<()> {
    // Every file is read first, so that a mistake in the last one's syntax changes nothing.
    let mut configurations: Vec<(String, Object)> = Vec::new();
    for source in sources {
        for configuration in source.read_all(charset)? {
            let name = name_in(&configuration)?;
            if let Some((_, earlier)) = configurations.iter().find(|(other, _)| *other == name) {
                bail!("{}: the name `{}` is also used at {}", configuration.place, safe(&name), earlier.place);
            }
            configurations.push((name, configuration));
        }
    }
    let mut saved = Vec::new();
    for (name, Object { json, place }) in configurations {
        let existing = by_name(client, &name).await?;
        let checked = |current: &Webhook| versions::check_copy(&json, current, if_unchanged).map(|()| json.clone());
        let outcome = match &existing {
            Some(existing) => versions::modify(client, existing, checked).await,
            None => post(client, json).await,
        };
        let webhook = outcome.context(place)?;
        if format == Format::Text {
            say!(
                "{} webhook {} ({})",
                if existing.is_some() { "Updated" } else { "Created" },
                webhook.name,
                webhook.id
            );
            show::suggest_sensitive_urls(&webhook);
        }
        if existing.is_some_and(|before| before.delivery.paused) && !webhook.delivery.paused {
            hint!("{} was paused, and no longer is.", webhook.name);
        }
        saved.push(webhook.json);
    }
    if format == Format::Json { json::print(&saved) } else { Ok(()) }
}

pub async fn delete(client: &Client, webhook: &Webhook, yes: bool, format: Format) -> Result<()> {
    // Read before the question is asked, so that a change made while it is open stops the deletion.
    let (_, tag) = versions::latest(client, webhook).await?;
    let along = match webhook.dead_letters(client).await?.count {
        0 => String::new(),
        count => format!(" and its {}", counted(count, "dead letter")),
    };
    confirm(&format!("Delete webhook {}{along}?", webhook.name), yes)?;
    client.request(Method::DELETE, &webhook.path(&[])).if_match(tag).send().await?;
    if format == Format::Json {
        return json::print(&json!({"id": webhook.id, "deleted": true}));
    }
    say!("Deleted webhook {}{along}.", webhook.name);
    Ok(())
}

pub async fn set_paused(client: &Client, webhook: &Webhook, paused: bool, format: Format) -> Result<()> {
    let change = |current: &Webhook| with_setting(current.json.get(), "delivery.paused", &paused);
    let saved = versions::modify(client, webhook, change).await?;
    if format == Format::Json {
        return json::print(&saved.json);
    }
    if paused {
        say!("Paused webhook {}. Its deliveries are kept as dead letters.", webhook.name);
        hint!("Undo this with: tidings webhook resume {}", webhook.word());
    } else {
        say!("Resumed webhook {}.", webhook.name);
        show::suggest_flush(webhook, &webhook.dead_letters(client).await?);
    }
    Ok(())
}

#[derive(Args)]
pub struct SecretArgs {
    #[command(flatten)]
    webhook: Named,
    /// Replace the secret, and print the new one
    #[arg(long)]
    rotate: bool,
    /// How long the old secret goes on signing beside the new one; 0s if it has leaked [default: 24h]
    #[arg(long, value_name = "DURATION", requires = "rotate", value_parser = moment::parse_duration)]
    overlap: Option<i64>,
    /// The new secret, as whsec_... [default: a random one]
    #[arg(long, requires = "rotate")]
    key: Option<String>,
}

pub async fn secret(client: &Client, args: SecretArgs, format: Format) -> Result<()> {
    let webhook = args.webhook.find(client).await?;
    let secret: Secret = if args.rotate {
        let rotation = json!({"overlapSeconds": args.overlap.map(|millis| millis / 1000), "key": args.key});
        client.request(Method::POST, &webhook.path(&["secret", "rotate"])).json(&rotation)?.read().await?
    } else {
        webhook.secret(client).await?
    };
    if format == Format::Json {
        return json::print(&secret);
    }
    say!("{}", secret.key);
    if args.rotate && args.overlap != Some(0) {
        hint!("Give this to the receiver. Until the overlap ends, deliveries are signed with the old secret too.");
    }
    Ok(())
}
