//! Compares each LP's events in two runs, an instant at a time, so that no run is held in memory.

use std::fs::File;
use std::io::BufReader;
use std::path::PathBuf;

use foldhash::HashMap;

use super::testimony::{Event, Testimony};
use crate::sorting::Arrange;
use crate::units::SimTime;
use crate::{Error, Result};

#[derive(Debug, Default, PartialEq)]
pub(crate) struct Comparison {
    /// How many events were the same.
    pub same: u64,
    /// The first instant at which an LP had the same events in another order.
    pub reordered: Option<Place>,
    /// The first instant at which an LP had different events. The comparison ends there.
    pub difference: Option<Difference>,
}

#[derive(Debug, PartialEq)]
pub(crate) struct Place {
    pub lp: String,
    pub time: SimTime,
}

#[derive(Debug, PartialEq)]
pub(crate) struct Difference {
    pub place: Place,
    /// How many events the LP had at that time, in each run.
    pub events: [usize; 2],
}

/// Compares the events before `end` of two `runs`, each with a testimony for each processor.
pub(crate) fn compare(runs: [&[Testimony]; 2], end: SimTime) -> Result<Comparison> {
    let mut names = Names::default();
    let mut open = |run: &[Testimony]| {
        run.iter()
            .filter(|it| it.events > 0)
            .map(|it| Reader::open(it, &mut names))
            .collect::<Result<Vec<_>>>()
    };
    let mut readers = [open(runs[0])?, open(runs[1])?];
    let (mut comparison, mut instants) = (Comparison::default(), [Vec::new(), Vec::new()]);
    loop {
        let next = readers.iter().flatten().filter_map(|reader| Some(reader.next?.time));
        let Some(time) = next.reduce(SimTime::min).filter(|&time| time < end) else {
            return Ok(comparison);
        };
        for (run, instant) in readers.iter_mut().zip(&mut instants) {
            instant.clear();
            run.iter_mut().try_for_each(|reader| reader.take_instant(time, instant))?;
            // Each LP's events keep their order.
            instant.arrange_by_key(|&(lp, _)| lp);
        }
        let place = |lp: u32| Place { lp: names.list[lp as usize].clone(), time };
        if let Some(swapped) = first_unlike(&instants) {
            instants.iter_mut().for_each(|instant| instant.arrange());
            if let Some(lp) = first_unlike(&instants) {
                let events = instants.map(|instant| instant.iter().filter(|it| it.0 == lp).count());
                return Ok(Comparison {
                    difference: Some(Difference { place: place(lp), events }),
                    ..comparison
                });
            }
            comparison.reordered.get_or_insert_with(|| place(swapped));
        }
        comparison.same += instants[0].len() as u64;
    }
}

/// The LP and the kind of each event at one time.
type Instant = Vec<(u32, u32)>;

/// The first LP whose events differ in two lists that are in the order of their LPs.
fn first_unlike([a, b]: &[Instant; 2]) -> Option<u32> {
    let same = a.iter().zip(b).take_while(|(a, b)| a == b).count();
    [a, b].into_iter().filter_map(|list| Some(list.get(same)?.0)).min()
}

/// One number for each LP. Each witness numbers its LPs in its own way.
#[derive(Default)]
struct Names {
    numbers: HashMap<String, u32>,
    list: Vec<String>,
}

impl Names {
    fn number(&mut self, name: &str) -> u32 {
        *self.numbers.entry(name.into()).or_insert_with(|| {
            self.list.push(name.into());
            self.list.len() as u32 - 1
        })
    }
}

/// Streams the events of one processor.
struct Reader {
    path: PathBuf,
    file: BufReader<File>,
    /// The common number of each of its own LPs.
    lps: Vec<u32>,
    next: Option<Event>,
}

impl Reader {
    fn open(testimony: &Testimony, names: &mut Names) -> Result<Self> {
        let (path, mut file) = (testimony.events_file.clone(), testimony.open_events()?);
        let next = Event::read(&mut file).map_err(Error::io(&path))?;
        Ok(Self {
            lps: testimony.lps.iter().map(|lp| names.number(lp)).collect(),
            path,
            file,
            next,
        })
    }

    fn take_instant(&mut self, time: SimTime, instant: &mut Instant) -> Result<()> {
        while let Some(Event { lp, kind, .. }) = self.next.filter(|event| event.time == time) {
            let lp = self
                .lps
                .get(lp as usize)
                .ok_or_else(|| Error::in_file(&self.path, "has an event of no LP"))?;
            instant.push((*lp, kind));
            self.next = Event::read(&mut self.file).map_err(Error::io(&self.path))?;
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use std::fs;

    use super::*;

    /// A processor's events, each as an LP's letter, a time and a kind.
    type Events<'a> = &'a [(u8, f64, u32)];

    fn compared(sequential: Events, ranks: [Events; 2]) -> Comparison {
        let folder = tempfile::tempdir().unwrap();
        let testimony = |(processor, events): (usize, Events)| {
            let lps = String::from_iter(events.iter().map(|it| format!("lp {}\n", it.0 as char)));
            let bytes = (0u32..).zip(events).flat_map(|(lp, (_, time, kind))| {
                [&time.to_le_bytes()[..], &lp.to_le_bytes(), &kind.to_le_bytes()].concat()
            });
            fs::write(folder.path().join(format!("facts.{processor}")), lps).unwrap();
            fs::write(folder.path().join(format!("events.{processor}")), Vec::from_iter(bytes))
                .unwrap();
            Testimony::read(folder.path(), processor).unwrap()
        };
        let all =
            Vec::from_iter([sequential, ranks[0], ranks[1]].into_iter().enumerate().map(testimony));
        compare([&all[..1], &all[1..]], SimTime(9.0)).unwrap()
    }

    const SEQUENTIAL: Events = &[(b'b', 1.0, 7), (b'a', 1.0, 1), (b'a', 1.0, 2), (b'b', 2.0, 7)];

    fn place(lp: &str, time: f64) -> Place {
        Place { lp: lp.into(), time: SimTime(time) }
    }

    #[test]
    fn the_order_between_lps_and_events_from_the_end_on_do_not_count() {
        let ranks: [Events; 2] =
            [&[(b'a', 1.0, 1), (b'a', 1.0, 2), (b'a', 9.0, 1)], &[(b'b', 1.0, 7), (b'b', 2.0, 7)]];
        assert_eq!(compared(SEQUENTIAL, ranks), Comparison { same: 4, ..Comparison::default() });
    }

    #[test]
    fn swapped_simultaneous_events_are_noted_and_are_no_difference() {
        let ranks: [Events; 2] =
            [&[(b'a', 1.0, 2), (b'a', 1.0, 1)], &[(b'b', 1.0, 7), (b'b', 2.0, 7)]];
        let expected = Comparison { same: 4, reordered: Some(place("a", 1.0)), difference: None };
        assert_eq!(compared(SEQUENTIAL, ranks), expected);
    }

    #[test]
    fn the_first_missing_extra_or_other_event_is_named() {
        let a: Events = &[(b'a', 1.0, 1), (b'a', 1.0, 2)];
        let cases: [(Events, _, _); 3] = [
            (&[(b'b', 1.0, 7)], 2.0, [1, 0]),
            (&[(b'b', 1.0, 7), (b'b', 1.5, 7)], 1.5, [0, 1]),
            (&[(b'b', 1.0, 8)], 1.0, [1, 1]),
        ];
        for (b, time, events) in cases {
            let expected = Difference { place: place("b", time), events };
            assert_eq!(compared(SEQUENTIAL, [a, b]).difference, Some(expected));
        }
    }
}
