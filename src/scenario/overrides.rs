//! Settings given outside the scenario's file.

use std::fmt;
use std::str::FromStr;

use super::written::WrittenTime;

/// The machine's costs, which may be set without `machine.` before them.
pub(super) const MACHINE_KEYS: [&str; 17] = [
    "latency",
    "query",
    "reply",
    "update",
    "send_overhead",
    "receive_overhead",
    "null_share",
    "mailbox",
    "barrier",
    "neighbour_share",
    "event_overhead",
    "polling",
    "state_saving",
    "rollback",
    "slowdown",
    "launch",
    "per_node",
];

/// `KEY=VALUE`, where the key is dotted and the value is TOML, or else text.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Override {
    key: String,
    value: String,
    /// The value as a sweep's rows show it: as it was given, less its quotes.
    pub(super) label: String,
    /// Where the scenario's own text gives it, as a sweep's table does.
    pub(super) offset: Option<usize>,
}

impl Override {
    /// Sets `key`, which may be spelt like its option: `send-overhead` is `machine.send_overhead`.
    pub fn new(key: &str, value: impl fmt::Display) -> Self {
        let (key, value) = (key.trim(), value.to_string().trim().to_owned());
        let plain = key.strip_prefix("machine.").unwrap_or(key).replace('-', "_");
        let label = unquoted(&value).unwrap_or_else(|| value.clone());
        let in_machine_table = plain.starts_with("network.") || plain.starts_with("packing.");
        let (key, value) = if in_machine_table || MACHINE_KEYS.contains(&plain.as_str()) {
            (format!("machine.{plain}"), value)
        } else if key == "machine" && label.starts_with('{') {
            (plain, label.clone())
        } else if key == "machine" {
            // Naming a machine sets aside the costs that the scenario gives.
            (plain, format!("{{ preset = {} }}", toml::Value::from(label.as_str())))
        } else if key.contains('.') {
            (key.to_owned(), value)
        } else {
            (plain, value)
        };
        Self { key, value, label, offset: None }
    }

    /// Sets `key` to text, even if it looks like a number or a list.
    pub fn text(key: &str, text: impl Into<String>) -> Self {
        Self::new(key, toml::Value::from(text.into()))
    }

    /// Sets `key` to `value` in full. With an exponent, TOML reads even a huge whole number.
    pub(crate) fn number(key: &str, value: f64) -> Self {
        Self::new(key, format!("{value:e}"))
    }

    /// Sets `key` to a simulated `time`.
    pub(crate) fn time(key: &str, time: WrittenTime) -> Self {
        match time {
            WrittenTime::Number(number) => Self::number(key, number.0),
            WrittenTime::Duration(seconds) => Self::text(key, format!("{:e}s", seconds.0)),
        }
    }

    /// The setting's full dotted key.
    pub fn key(&self) -> &str {
        &self.key
    }

    pub(super) fn at(self, offset: usize) -> Self {
        Self { offset: Some(offset), ..self }
    }

    pub(super) fn toml(&self) -> &str {
        &self.value
    }
}

/// The text that `value` stands for, if it is a TOML string.
fn unquoted(value: &str) -> Option<String> {
    let parsed: toml::Value = value.starts_with(['"', '\'']).then(|| value.parse().ok())??;
    parsed.as_str().map(str::to_owned)
}

impl FromStr for Override {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let (key, value) = text.split_once('=').ok_or("write KEY=VALUE, as in model.lps=64")?;
        Ok(Self::new(key, value))
    }
}

impl fmt::Display for Override {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}={}", self.key, self.value)
    }
}
