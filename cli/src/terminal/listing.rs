//! Lists of any length, as a table or a JSON array, at flat memory.

use anyhow::{Context, Result};
use clap::Args;
use console::{Alignment, measure_text_width, pad_str, style};
use serde::de::DeserializeOwned;
use serde_json::value::RawValue;

use super::{Format, hint, is_closed, json, say, write};
use crate::client::Pages;

const DEFAULT_ROWS: u64 = 50;
/// Rows are held back to learn the columns' widths, but no more than this many.
const ROWS_HELD: usize = 1000;

/// Columns under a heading. Cells must already be safe to print.
struct Table {
    rows: Vec<Vec<String>>,
    widths: Vec<usize>,
}

impl Table {
    fn new(headings: &[&str]) -> Self {
        let mut table = Self { rows: Vec::new(), widths: vec![0; headings.len()] };
        table.push(headings.iter().map(|heading| style(heading).bold().to_string()).collect());
        table
    }

    fn push(&mut self, row: Vec<String>) {
        for (width, cell) in self.widths.iter_mut().zip(&row) {
            *width = measure_text_width(cell).max(*width);
        }
        self.rows.push(row);
        if self.rows.len() >= ROWS_HELD {
            self.print();
        }
    }

    /// Prints the rows that are not printed yet.
    fn print(&mut self) {
        for row in self.rows.drain(..) {
            let cells = row.iter().zip(&self.widths).map(|(cell, width)| pad_str(cell, *width, Alignment::Left, None));
            say!("{}", cells.collect::<Vec<_>>().join("  ").trim_end());
        }
    }
}

/// How much of a list to print.
#[derive(Args, Clone, Copy)]
pub struct Limit {
    /// Print at most this many [default: 50 in a table, all with --json]
    #[arg(long, short = 'n', value_name = "N", value_parser = clap::value_parser!(u64).range(1..))]
    limit: Option<u64>,
    /// Print all of them
    #[arg(long, conflicts_with = "limit")]
    all: bool,
}

impl Limit {
    pub fn rows(self, format: Format) -> u64 {
        self.limit.unwrap_or(if self.all || format == Format::Json { u64::MAX } else { DEFAULT_ROWS })
    }
}

/// A list being printed.
pub struct Listing {
    /// Absent when the list is printed as JSON.
    table: Option<Table>,
    limit: u64,
    shown: u64,
    has_more: bool,
}

impl Listing {
    pub fn new(format: Format, limit: Limit, headings: &[&str]) -> Self {
        let table = (format == Format::Text).then(|| Table::new(headings));
        Self { table, limit: limit.rows(format), shown: 0, has_more: false }
    }

    /// Adds an item, as it came or as the row that `to_row` makes of it. Returns whether to go on.
    pub fn push<T: DeserializeOwned>(
        &mut self,
        item: &RawValue,
        to_row: impl FnOnce(T) -> Vec<String>,
    ) -> Result<bool> {
        self.has_more = self.shown == self.limit;
        if self.has_more {
            return Ok(false);
        }
        match &mut self.table {
            Some(table) => table.push(to_row(serde_json::from_str(item.get()).context("could not read the list")?)),
            None => write(&format!("{}\n{}", if self.shown == 0 { '[' } else { ',' }, json::for_stdout(item.get()))),
        }
        self.shown += 1;
        Ok(!is_closed())
    }

    /// Adds the items of a paged list, fetching no more pages than are printed.
    pub async fn extend<T: DeserializeOwned>(
        &mut self,
        mut pages: Pages<'_>,
        to_row: impl Fn(T) -> Vec<String>,
    ) -> Result<()> {
        while let Some(item) = pages.next().await?
            && self.push(&item, &to_row)?
        {}
        Ok(())
    }

    /// Ends the list, and returns whether it held anything. In place of an empty table, `when_empty` is said.
    pub fn finish(self, when_empty: &str) -> bool {
        match (self.table, self.shown) {
            (None, 0) => say!("[]"),
            (None, _) => say!("\n]"),
            (Some(_), 0) => hint!("{when_empty}"),
            (Some(mut table), _) => table.print(),
        }
        if self.has_more {
            hint!("These are the first {}. For more, add --limit N or --all.", self.shown);
        }
        self.shown > 0
    }
}
