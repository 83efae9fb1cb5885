//! The forms that a setting's value may be written in.

use std::fmt;
use std::marker::PhantomData;
use std::str::FromStr;

use serde::de::value::{SeqAccessDeserializer, StrDeserializer, U64Deserializer};
use serde::de::{self, DeserializeOwned, SeqAccess, Visitor};
use serde::{Deserialize, Deserializer};

use crate::units::{SimTime, WallTime, is_amount, significant};
use crate::{Error, Result};

/// The value of `group`, or of another setting that may be given several times.
#[derive(Debug, Deserialize)]
#[serde(untagged, expecting = "expected text in quotes, or a list of such")]
pub(super) enum Rules {
    One(String),
    Many(Vec<String>),
}

impl Rules {
    pub fn all(rules: &Option<Self>) -> Vec<String> {
        match rules {
            Some(Self::One(rule)) => vec![rule.clone()],
            Some(Self::Many(rules)) => rules.clone(),
            None => Vec::new(),
        }
    }

    /// Reads a setting whose rule may be a bare number, as in `min_delay = 5`.
    pub fn or_number<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<Self>, D::Error> {
        #[derive(Deserialize)]
        #[serde(untagged, expecting = "expected a number, text in quotes, or a list of such text")]
        enum Written {
            Number(f64),
            Rules(Rules),
        }
        Ok(Some(match Written::deserialize(deserializer)? {
            Written::Number(number) => Self::One(number.to_string()),
            Written::Rules(rules) => rules,
        }))
    }
}

/// One value or several: `4`, `[2, 4]` or `"2,4"`.
#[derive(Debug)]
pub(super) struct List<T>(pub Vec<T>);

impl<'de, T: DeserializeOwned> Deserialize<'de> for List<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(ListVisitor(PhantomData)).map(Self)
    }
}

struct ListVisitor<T>(PhantomData<T>);

impl<'de, T: DeserializeOwned> Visitor<'de> for ListVisitor<T> {
    type Value = Vec<T>;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("one value or a list of them")
    }

    fn visit_i64<E: de::Error>(self, number: i64) -> Result<Vec<T>, E> {
        self.visit_str(&number.to_string())
    }

    fn visit_str<E: de::Error>(self, text: &str) -> Result<Vec<T>, E> {
        let item = |item: &str| match item.parse() {
            Ok(number) => T::deserialize(U64Deserializer::new(number)),
            Err(_) => T::deserialize(StrDeserializer::new(item)),
        };
        text.split(',').map(str::trim).map(item).collect()
    }

    fn visit_seq<A: SeqAccess<'de>>(self, items: A) -> Result<Vec<T>, A::Error> {
        Vec::deserialize(SeqAccessDeserializer::new(items))
    }
}

/// A simulated time as the user wrote it: a number in the trace's own unit, or a duration.
#[derive(Clone, Copy, Debug)]
pub(crate) enum WrittenTime {
    Number(SimTime),
    Duration(WallTime),
}

impl FromStr for WrittenTime {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, &'static str> {
        let time = match text.trim().parse() {
            Ok(number) => is_amount(number).then_some(Self::Number(SimTime(number))),
            Err(_) => text.parse().ok().map(Self::Duration),
        };
        time.ok_or("give a time of zero or more in the model's own unit, or a duration such as 1us")
    }
}

/// A number means the same in quotes as without.
impl<'de> Deserialize<'de> for WrittenTime {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let text = match toml::Value::deserialize(deserializer)? {
            toml::Value::String(text) => text,
            other => other.to_string(),
        };
        text.parse().map_err(de::Error::custom)
    }
}

impl WrittenTime {
    /// The value of `key`, unless it is missing, in a run whose times have `unit`.
    pub(super) fn resolve_if_given(
        time: Option<Self>,
        key: &str,
        unit: Option<WallTime>,
    ) -> Result<Option<SimTime>> {
        match (time, unit) {
            (None, _) => Ok(None),
            (Some(Self::Number(time)), _) => Ok(Some(time)),
            (Some(Self::Duration(duration)), Some(unit)) => {
                Ok(Some(SimTime(significant(duration / unit, 15))))
            }
            (Some(Self::Duration(duration)), None) => Err(Error::setting(
                key,
                format!(
                    "{duration} needs the unit of the run's times, which it does not state; give \
                     a plain number in that unit"
                ),
            )),
        }
    }
}
