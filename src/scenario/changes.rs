//! The settings that ask "what if?" of a run: `faster`, `merge` and `min_delay`.
//!
//! They name LPs exactly, not by pattern, so that any name can be given as it is.

use std::str::FromStr;

use foldhash::HashMap;

use super::settings::Settings;
use super::written::{Rules, WrittenTime};
use crate::text::excerpt;
use crate::units::{LpId, SimTime, WallTime};
use crate::{Error, Result};

/// What is to be imagined otherwise than it was in the run.
#[derive(Clone, Debug, Default)]
pub(crate) struct Changes {
    /// LPs whose events are so many times faster.
    pub faster: Vec<(String, f64)>,
    /// `A+B` for two LPs that share a processor, or `A` alone. Their partitions go with them.
    pub merge: Vec<String>,
    /// The least delay of the link `FROM->TO`, or of every link.
    pub min_delay: Vec<(Option<String>, SimTime)>,
}

impl Changes {
    /// `time_unit` is that of the run's times.
    pub(super) fn load(settings: &Settings, time_unit: Option<WallTime>) -> Result<Self> {
        let faster = |rule: &String| match split_value(rule) {
            (Some(lp), Some(factor)) if (1e-6..=1e6).contains(&factor) => Ok((lp, factor)),
            _ => Err(refuse("faster", rule, "LP=FACTOR, with a factor from 1e-6 to 1e6")),
        };
        let min_delay = |rule: &String| {
            let (link, delay) = split_value(rule);
            let delay = WrittenTime::resolve_if_given(delay, "min_delay", time_unit)?;
            let wanted = "FROM->TO=T or T, with a time of zero or more such as 0.5 or 2ms";
            match delay {
                Some(delay) if delay.0 < 1e100 => Ok((link, delay)),
                _ => Err(refuse("min_delay", rule, wanted)),
            }
        };
        let [factors, merge, delays] =
            [&settings.faster, &settings.merge, &settings.min_delay].map(Rules::all);
        Ok(Self {
            faster: factors.iter().map(faster).collect::<Result<_>>()?,
            merge,
            min_delay: delays.iter().map(min_delay).collect::<Result<_>>()?,
        })
    }

    /// Whether events keep the costs and the times that they had.
    pub fn keeps_events(&self) -> bool {
        self.faster.is_empty() && self.min_delay.is_empty()
    }

    /// The pairs of LPs that share a processor. One that is named alone is paired with itself.
    pub fn merged(&self, names: &[String]) -> Result<Vec<(LpId, LpId)>> {
        let ids = if self.merge.is_empty() { HashMap::default() } else { ids(names) };
        let pair = |rule: &String| {
            let alone = ids.get(rule.as_str()).map(|&lp| (lp, lp));
            let pair = alone.or_else(|| two_lps(rule, "+", &ids));
            pair.ok_or_else(|| refuse("merge", rule, "an LP of this run, or two as A+B"))
        };
        self.merge.iter().map(pair).collect()
    }

    /// The least delay of every link, and those of single links.
    pub fn delays(&self, names: &[String]) -> Result<(SimTime, HashMap<Link, SimTime>)> {
        let (ids, mut all, mut single) = (ids(names), SimTime::ZERO, HashMap::default());
        for (link, delay) in &self.min_delay {
            let least = match link {
                None => &mut all,
                Some(link) => {
                    let unknown = || refuse("min_delay", link, "FROM->TO, two LPs of this run");
                    single.entry(two_lps(link, "->", &ids).ok_or_else(unknown)?).or_default()
                }
            };
            *least = delay.max(*least);
        }
        Ok((all, single))
    }
}

type Link = (LpId, LpId);

fn ids(names: &[String]) -> HashMap<&str, LpId> {
    names.iter().map(String::as_str).zip(LpId::all(names.len())).collect()
}

/// A name may have `joint` in it too, so each place is tried.
fn two_lps(text: &str, joint: &str, ids: &HashMap<&str, LpId>) -> Option<Link> {
    text.match_indices(joint)
        .find_map(|(at, _)| Some((*ids.get(&text[..at])?, *ids.get(&text[at + joint.len()..])?)))
}

/// What comes before the last `=`, if there is one, and the value after it.
fn split_value<T: FromStr>(rule: &str) -> (Option<String>, Option<T>) {
    let (name, value) = rule.rsplit_once('=').unzip();
    (name.map(str::to_owned), value.unwrap_or(rule).trim().parse().ok())
}

fn refuse(key: &str, rule: &str, wanted: &str) -> Error {
    Error::setting(key, format!("`{}` is not {wanted}", excerpt(rule)))
}
