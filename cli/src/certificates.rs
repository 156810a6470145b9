//! `tidings cert`: the certificates and private keys of JWT and mutual TLS authentication.

use std::fs::File;
use std::io::Read;
use std::path::PathBuf;

use anyhow::{Context, Result};
use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use clap::{Args, Subcommand};
use reqwest::Method;
use serde::Deserialize;
use serde_json::json;
use serde_json::value::RawValue;

use crate::client::{self, Client};
use crate::moment::Moment;
use crate::terminal::{Format, Limit, Listing, Text, confirm, field, hint, json, safe, say};

const CERTIFICATES: [&str; 2] = ["v1.0", "personalcert"];
/// More than the server takes, so that it is the server that says a file is too large.
const MAX_READ_BYTES: u64 = 128 * 1024;
const PEM_LINE_BYTES: usize = 64;

#[derive(Subcommand)]
pub enum Command {
    /// Import a certificate with its private key, under a new label
    #[command(aliases = ["add", "create"])]
    Import(Files),
    /// Replace the certificate under a label, for every webhook that names it
    Renew(Files),
    /// List the certificates, and when they expire
    #[command(alias = "ls")]
    List(Limit),
    /// Describe a certificate, and print it as PEM
    #[command(alias = "get")]
    Show {
        /// The certificate's label
        label: String,
    },
    /// Delete a certificate that no webhook names
    #[command(alias = "rm")]
    Delete {
        /// The certificate's label
        label: String,
        /// Do not ask first
        #[arg(long, short)]
        yes: bool,
    },
}

#[derive(Args)]
pub struct Files {
    /// The name that webhooks know it by
    label: String,
    /// One PKCS#12 file, or PEM files that together hold the key and its chain
    #[arg(value_name = "FILE", required = true, value_hint = clap::ValueHint::FilePath)]
    paths: Vec<PathBuf>,
    /// The file's password
    #[arg(long, env = "TIDINGS_CERT_PASSWORD", hide_env_values = true, allow_hyphen_values = true)]
    password: Option<String>,
}

#[derive(Deserialize)]
struct Certificate {
    label: Text,
    subject: Text,
    issuer: Text,
    notafter: Moment,
    serial_number: Text,
    key_type: Text,
    cert: Option<Text>,
}

pub async fn run(client: &Client, command: Command, format: Format) -> Result<()> {
    match command {
        Command::Import(files) => {
            let request = client.request(Method::POST, &CERTIFICATES).json(&files.read()?)?;
            describe(&request.send().await?, format)?;
            hint!("Use it with `tidings webhook create`: --mtls {0}, or --jwt-cert {0}", safe(&files.label));
            Ok(())
        }
        Command::Renew(files) => {
            let request = client.request(Method::PUT, &path(&files.label)).json(&files.read()?)?;
            describe(&request.send().await?, format)
        }
        Command::List(limit) => list(client, limit, format).await,
        Command::Show { label } => describe(&client.get(&path(&label)).send().await?, format),
        Command::Delete { label, yes } => delete(client, &label, yes, format).await,
    }
}

impl Files {
    /// The body of the request.
    fn read(&self) -> Result<serde_json::Value> {
        let mut bytes = Vec::new();
        for path in &self.paths {
            let read = File::open(path).and_then(|file| file.take(MAX_READ_BYTES).read_to_end(&mut bytes));
            read.with_context(|| format!("could not read {}", safe(&path.to_string_lossy())))?;
        }
        Ok(json!({"label": self.label, "cert": STANDARD.encode(bytes), "password": self.password}))
    }
}

fn path(label: &str) -> Vec<&str> {
    [&CERTIFICATES[..], &[label]].concat()
}

fn describe(answer: &str, format: Format) -> Result<()> {
    if format == Format::Json {
        return json::print(&client::parse::<&RawValue>(answer)?);
    }
    let certificate: Certificate = client::parse(answer)?;
    field("Label", &certificate.label);
    field("Subject", &certificate.subject);
    field("Issuer", &certificate.issuer);
    field("Serial number", &certificate.serial_number);
    field("Key", &certificate.key_type);
    field("Expires", &certificate.notafter);
    if let Some(base64) = &certificate.cert {
        say!("-----BEGIN CERTIFICATE-----");
        for line in base64.raw().as_bytes().chunks(PEM_LINE_BYTES) {
            say!("{}", safe(&String::from_utf8_lossy(line)));
        }
        say!("-----END CERTIFICATE-----");
    }
    Ok(())
}

async fn list(client: &Client, limit: Limit, format: Format) -> Result<()> {
    let mut listing = Listing::new(format, limit, &["LABEL", "KEY", "EXPIRES", "SUBJECT"]);
    let row = |Certificate { label, key_type, notafter, subject, .. }| {
        vec![label.to_string(), key_type.to_string(), notafter.to_string(), subject.to_string()]
    };
    for certificate in client.get(&CERTIFICATES).read::<Vec<Box<RawValue>>>().await? {
        if !listing.push(&certificate, row)? {
            break;
        }
    }
    listing.finish("No certificates yet. Import one with: tidings cert import LABEL FILE");
    Ok(())
}

async fn delete(client: &Client, label: &str, yes: bool, format: Format) -> Result<()> {
    confirm(&format!("Delete certificate {} and its private key?", safe(label)), yes)?;
    client.request(Method::DELETE, &path(label)).send().await?;
    if format == Format::Json {
        return json::print(&json!({"label": label, "deleted": true}));
    }
    say!("Deleted certificate {}.", safe(label));
    Ok(())
}
