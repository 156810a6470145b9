//! Lists the server's presets, and fills one in from flags and questions.

use std::collections::BTreeMap;
use std::io::{self, IsTerminal};

use anyhow::{Context, Result, anyhow, bail};
use clap::Args;
use console::Term;
use serde::Deserialize;
use serde_json::json;
use serde_json::value::RawValue;
use tidings_domain::preset::{Complaint, Input, Preset};

use super::flags::{Settings, blame_flag};
use super::model::Webhook;
use crate::client::{self, Client};
use crate::terminal::{Format, Limit, Listing, Text, field, hint, json, safe, say};

/// Every preset has an input of this name, which `--url` gives too.
const URL: &str = "url";

#[derive(Args)]
#[command(next_help_heading = "Preset")]
pub struct PresetFlags {
    /// Begin with the settings for this receiver; `tidings webhook presets` lists them
    #[arg(long, value_name = "PRESET", conflicts_with = "file")]
    pub preset: Option<String>,
    /// A value that the preset needs; on a terminal, missing ones are asked for
    // Split later, since clap's complaint would repeat what may be a secret.
    #[arg(long = "set", value_name = "KEY=VALUE", requires = "preset")]
    pub assignments: Vec<String>,
}

/// What every version of a preset has, so that a newer server's can be listed.
#[derive(Deserialize)]
struct Heading {
    name: Text,
    aliases: Vec<Text>,
    title: Text,
    summary: Text,
}

async fn fetch(client: &Client) -> Result<Vec<Box<RawValue>>> {
    #[derive(Deserialize)]
    struct List {
        presets: Vec<Box<RawValue>>,
    }
    let answer = client.get(&["config", "v1.0", "presets"]).send_if_found().await?;
    let answer = answer.context("this server has no presets\nUpgrade it, or give the settings as flags.")?;
    Ok(client::parse::<List>(&answer)?.presets)
}

pub async fn find(client: &Client, name: &str) -> Result<Preset> {
    let mut known = Vec::new();
    for json in fetch(client).await? {
        let heading: Heading = client::parse(json.get())?;
        if heading.aliases.iter().chain([&heading.name]).any(|own| own.raw().eq_ignore_ascii_case(name)) {
            return serde_json::from_str(json.get()).context("this preset needs a newer `tidings`");
        }
        known.push(heading.name.to_string());
    }
    bail!("there is no preset named `{}`\nThere are: {}.", safe(name), known.join(", "))
}

pub async fn list(client: &Client, limit: Limit, format: Format) -> Result<()> {
    let mut listing = Listing::new(format, limit, &["PRESET", "RECEIVER", "SENDS"]);
    let row = |heading: Heading| [heading.name, heading.title, heading.summary].map(|cell| cell.to_string()).to_vec();
    for preset in fetch(client).await? {
        listing.push(&preset, row)?;
    }
    if listing.finish("This server has no presets.") && format == Format::Text {
        hint!("See what one needs with: tidings webhook presets PRESET");
    }
    Ok(())
}

pub fn show(preset: &Preset, format: Format) -> Result<()> {
    if format == Format::Json {
        return json::print(preset);
    }
    say!("{}: {}\n", safe(&preset.title), safe(&preset.summary));
    for input in &preset.inputs {
        field(&safe(&input.name), safe(&format!("{}. {}", input.label, input.help)));
        field("", safe(&terms(input)));
    }
    print_notes(preset);
    let required = preset.inputs.iter().filter(|input| input.is_required());
    hint!("Use it with: tidings webhook create NAME --preset {} {}", safe(&preset.name), as_flags(required));
    Ok(())
}

pub fn print_notes(preset: &Preset) {
    preset.notes.iter().for_each(|note| hint!("{}", safe(note)));
}

/// Whether the input must be given, and what it may be.
fn terms(input: &Input) -> String {
    let mut terms = match &input.default {
        Some(default) => format!("default: {default}"),
        None if input.optional => "optional".to_owned(),
        None => "required".to_owned(),
    };
    if !input.choices.is_empty() {
        terms += &format!("; one of {}", input.choices.join(", "));
    }
    if let Some(example) = &input.example {
        terms += &format!("; such as {example}");
    }
    terms
}

fn as_flags<'a>(inputs: impl Iterator<Item = &'a Input>) -> String {
    inputs.map(|input| format!("--set {}=...", safe(&input.name))).collect::<Vec<_>>().join(" ")
}

/// The body of the request that creates the webhook. The other flags override the preset's settings.
pub fn configuration(preset: &Preset, name: &str, assignments: &[String], mut settings: Settings) -> Result<String> {
    let mut values = BTreeMap::new();
    for assignment in assignments {
        let (key, value) = assignment.split_once('=').context("--set needs KEY=VALUE, as in --set index=logins")?;
        values.insert(preset.input(key).map_err(refusal)?.name.clone(), value.to_owned());
    }
    for url in std::mem::take(&mut settings.urls) {
        if values.insert(URL.to_owned(), url).is_some() {
            bail!("a preset takes one URL\nAdd others afterwards, with `tidings webhook update`.");
        }
    }
    complete(preset, &mut values)?;
    let mut configuration = preset.expand(&values).map_err(refusal)?;
    let members = configuration.as_object_mut().context("the preset has no configuration")?;
    members.insert("name".into(), json!(name));
    members.insert("notification".into(), json!({"interests": [settings.clauses.interest()]}));
    settings.applied_to(&configuration.to_string())
}

/// If a required value is missing, asks for it and for the other common ones.
fn complete(preset: &Preset, values: &mut BTreeMap<String, String>) -> Result<()> {
    let open: Vec<&Input> = preset.inputs.iter().filter(|input| !values.contains_key(&input.name)).collect();
    let missing = as_flags(open.iter().copied().filter(|input| input.is_required()));
    if missing.is_empty() {
        return Ok(());
    }
    if !(io::stdin().is_terminal() && io::stderr().is_terminal()) {
        let name = safe(&preset.name);
        bail!("the {name} preset needs more values: {missing}\n`tidings webhook presets {name}` explains them.");
    }
    for input in open.into_iter().filter(|input| !input.advanced) {
        let is_given = |other: &String| values.get(other).is_some_and(|value| !value.is_empty());
        if !input.excludes.as_ref().is_some_and(is_given) {
            values.insert(input.name.clone(), ask(input)?);
        }
    }
    Ok(())
}

/// Asks until the answer will do. A secret is not echoed.
fn ask(input: &Input) -> Result<String> {
    let terminal = Term::stderr();
    hint!("{}", safe(&format!("{} ({})", input.help, terms(input))));
    loop {
        terminal.write_str(&format!("{}{}: ", safe(&input.label), if input.secret { " (hidden)" } else { "" }))?;
        let mut answer = String::new();
        if input.secret {
            answer = terminal.read_secure_line()?;
        } else {
            io::stdin().read_line(&mut answer)?;
        }
        match answer.trim() {
            "" if input.is_required() => bail!("{} is required, so nothing was created", safe(&input.name)),
            "" => return Ok(String::new()),
            answer => match input.check(answer) {
                Ok(()) => return Ok(answer.to_owned()),
                Err(complaint) => hint!("It {}.", safe(&complaint.problem)),
            },
        }
    }
}

fn refusal(complaint: Complaint) -> anyhow::Error {
    anyhow!("{}", safe(&complaint.to_string()))
}

/// Names the value, or else the flag, behind the server's refusal.
pub fn blame(preset: &Preset, created: Result<Webhook>) -> Result<Webhook> {
    created.map_err(|error| preset.blame(&error.to_string()).map_or_else(|| blame_flag(error), refusal))
}
