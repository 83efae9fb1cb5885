//! The forms that a setting's value may be written in.

use std::fmt;
use std::marker::PhantomData;

use serde::de::value::{SeqAccessDeserializer, StrDeserializer, U64Deserializer};
use serde::de::{self, DeserializeOwned, SeqAccess, Visitor};
use serde::{Deserialize, Deserializer};

use crate::units::{SimTime, WallTime, significant};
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
#[derive(Clone, Debug, Deserialize)]
#[serde(untagged, expecting = "expected a time of zero or more, or a duration such as \"1us\"")]
pub(super) enum WrittenTime {
    Number(SimTime),
    Duration(WallTime),
}

impl WrittenTime {
    /// The value of `key`, in a run whose times have `unit`.
    pub fn resolve(&self, key: &str, unit: Option<WallTime>) -> Result<SimTime> {
        match (self, unit) {
            (&Self::Number(time), _) => Ok(time),
            (&Self::Duration(duration), Some(unit)) => {
                Ok(SimTime(significant(duration / unit, 15)))
            }
            (Self::Duration(duration), None) => Err(Error::setting(
                key,
                format!(
                    "{duration} needs the unit of the run's times, which it does not state; give \
                     a plain number in that unit"
                ),
            )),
        }
    }
}
