//! The messages on disk. This is the only file that knows their SQL.

use std::path::Path;

use rusqlite::{Connection, Params, Result, Row, config::DbConfig, params};
use tidings_domain::clock::Millis;

use super::Message;

/// In WAL mode `synchronous = NORMAL` hands each commit to the kernel. Another thread syncs it to the disk.
const SCHEMA: &str = "
    PRAGMA journal_mode = WAL;
    PRAGMA synchronous = NORMAL;
    CREATE TABLE IF NOT EXISTS messages (
        position INTEGER PRIMARY KEY,
        queue TEXT NOT NULL,
        group_id TEXT NOT NULL,
        id TEXT NOT NULL,
        sent INTEGER NOT NULL,
        due INTEGER,
        receives INTEGER NOT NULL,
        body TEXT NOT NULL
    );
    CREATE INDEX IF NOT EXISTS ready ON messages (queue, group_id, position) WHERE due IS NULL;
    CREATE INDEX IF NOT EXISTS delayed ON messages (queue, due) WHERE due IS NOT NULL;
";

pub(super) struct Rows(Connection);

impl Rows {
    pub fn open(path: &Path) -> Result<Self> {
        let connection = Connection::open(path)?;
        connection.execute_batch(SCHEMA)?;
        // Otherwise SQLite compiles a statement anew each time its LIMIT is bound.
        connection.set_db_config(DbConfig::SQLITE_DBCONFIG_ENABLE_QPSG, true)?;
        connection.set_prepared_statement_cache_capacity(32);
        Ok(Self(connection))
    }

    pub fn begin(&self) -> Result<()> {
        self.execute("BEGIN", [])
    }

    pub fn commit(&self) -> Result<()> {
        self.execute("COMMIT", [])
    }

    pub fn roll_back(&self) -> Result<()> {
        // After some errors SQLite has rolled back by itself.
        if self.0.is_autocommit() { Ok(()) } else { self.execute("ROLLBACK", []) }
    }

    pub fn insert(&self, queue: &str, message: &Message) -> Result<()> {
        let Message { position, group, id, sent, due, receives, body } = message;
        self.execute(
            "INSERT INTO messages VALUES (?, ?, ?, ?, ?, ?, ?, ?)",
            params![position, queue, group, id, sent, due, receives, body],
        )
    }

    /// Makes the message at `from` visible in `queue`, at the position `to`.
    pub fn requeue(&self, from: i64, queue: &str, to: i64, receives: u32) -> Result<()> {
        self.execute(
            "UPDATE messages SET position = ?, queue = ?, receives = ?, due = NULL WHERE position = ?",
            params![to, queue, receives, from],
        )
    }

    pub fn delete(&self, position: i64) -> Result<()> {
        self.execute("DELETE FROM messages WHERE position = ?", [position])
    }

    pub fn delete_sent_before(&self, queue: &str, time: Millis) -> Result<()> {
        self.execute("DELETE FROM messages WHERE queue = ? AND sent < ?", params![queue, time])
    }

    pub fn last_position(&self) -> Result<i64> {
        self.0.query_row("SELECT coalesce(max(position), 0) FROM messages", [], |row| row.get(0))
    }

    /// The groups that have messages without a delay.
    pub fn groups(&self, queue: &str) -> Result<Vec<String>> {
        self.select("SELECT DISTINCT group_id FROM messages WHERE queue = ? AND due IS NULL", [queue], |row| row.get(0))
    }

    /// A group's first messages without a delay that stand after the position `after`.
    pub fn ready(&self, queue: &str, group: &str, after: i64, count: usize) -> Result<Vec<Message>> {
        self.select(
            "SELECT * FROM messages INDEXED BY ready
             WHERE queue = ? AND group_id = ? AND position > ? AND due IS NULL ORDER BY position LIMIT ?",
            params![queue, group, after, count],
            message,
        )
    }

    /// The position and group of the first messages whose delay has ended.
    pub fn due(&self, queue: &str, now: Millis, count: usize) -> Result<Vec<(i64, String)>> {
        self.select(
            "SELECT position, group_id FROM messages WHERE queue = ? AND due <= ? ORDER BY due LIMIT ?",
            params![queue, now, count],
            |row| row.try_into(),
        )
    }

    pub fn next_due(&self, queue: &str) -> Result<Option<Millis>> {
        let sql = "SELECT min(due) FROM messages WHERE queue = ? AND due IS NOT NULL";
        self.0.prepare_cached(sql)?.query_row([queue], |row| row.get(0))
    }

    /// How many messages there are, and how many of them are still delayed.
    pub fn count(&self, queue: &str, now: Millis) -> Result<(usize, usize)> {
        let sql = "SELECT count(*), count(*) FILTER (WHERE due > ?) FROM messages WHERE queue = ?";
        self.0.prepare_cached(sql)?.query_row(params![now, queue], |row| row.try_into())
    }

    pub fn all(&self, queue: &str) -> Result<Vec<Message>> {
        self.select("SELECT * FROM messages WHERE queue = ? ORDER BY position", [queue], message)
    }

    fn execute(&self, sql: &str, params: impl Params) -> Result<()> {
        self.0.prepare_cached(sql)?.execute(params).map(drop)
    }

    fn select<T>(&self, sql: &str, params: impl Params, read: fn(&Row<'_>) -> Result<T>) -> Result<Vec<T>> {
        self.0.prepare_cached(sql)?.query_map(params, read)?.collect()
    }
}

fn message(row: &Row<'_>) -> Result<Message> {
    Ok(Message {
        position: row.get(0)?,
        group: row.get(2)?,
        id: row.get(3)?,
        sent: row.get(4)?,
        due: row.get(5)?,
        receives: row.get(6)?,
        body: row.get(7)?,
    })
}
