//! Streams the events of the JSON layouts, so that a file which is never closed loses none.

use std::borrow::Cow;
use std::cell::Cell;
use std::fmt;
use std::io::{self, BufReader, Read};

use serde::Deserialize;
use serde::de::value::{MapAccessDeserializer, SeqAccessDeserializer};
use serde::de::{self, DeserializeSeed, Deserializer, IgnoredAny, MapAccess, SeqAccess, Visitor};

use super::csv::EventData;
use crate::text::{File, excerpt};
use crate::trace::messages::{Message, Take};
use crate::trace::unfinished;
use crate::warning::Warning;
use crate::{Error, Result};

/// The most text from one event to the next.
const MAX_GAP_BYTES: usize = 16 << 20;

/// Whether `head` opens an object, or a list of objects or lists. A CSV's title may open with a
/// bracket too. JSON with something in front is told by its keys, to be refused as JSON.
pub(super) fn is_json(head: &str) -> bool {
    let mut marks = head.bytes().filter(|byte| !byte.is_ascii_whitespace());
    let has_key = |key| head.split(key).skip(1).any(|after| after.trim_start().starts_with(':'));
    ["\"events\"", "\"send_time\""].into_iter().any(has_key)
        || matches!(
            (marks.next(), marks.next()),
            (Some(b'{'), None | Some(b'"' | b'}')) | (Some(b'['), None | Some(b'{' | b'[' | b']'))
        )
}

/// What a file holds besides its events.
#[derive(Default)]
pub(super) struct Header {
    /// None for a bare list, which is warped2's; empty for an object that names no simulator.
    pub simulator: Option<String>,
    pub data: Option<EventData>,
    pub has_events: bool,
    pub warnings: Vec<Warning>,
}

pub(super) fn read(file: &File, take: &mut Take) -> Result<Header> {
    let gap = Cell::new(0);
    let mut reader =
        Reader { take, gap: &gap, header: Header::default(), events: 0, stopped: false };
    let text = BufReader::new(Bounded { text: file.text()?, gap: &gap });
    let mut json = serde_json::Deserializer::from_reader(text);
    match json.deserialize_any(Document(&mut reader)).and_then(|()| json.end()) {
        Ok(()) => {}
        Err(_) if reader.stopped => {}
        Err(error) if error.is_eof() && reader.events > 0 => {
            let (file, line, events) = (file.name().display(), error.line(), reader.events);
            reader.header.warnings.push(unfinished(
                format!(
                    "{file}:{line}: the JSON is never closed; its {events} whole events were read."
                ),
                "The run was probably aborted. Let it end to analyse all of it.",
            ));
        }
        Err(error) if error.is_io() => return Err(Error::io(file.name())(error.into())),
        Err(error) => {
            let (line, column) = (error.line(), error.column());
            let cause = error.to_string().replace(&format!(" at line {line} column {column}"), "");
            let cause =
                if error.is_eof() { "the JSON stops before its first event" } else { &cause };
            let cause: String = cause.chars().take(300).collect();
            return Err(Error::at_line(
                file.name(),
                line as u64,
                format!("{cause} (column {column})"),
            ));
        }
    }
    Ok(reader.header)
}

/// Bounds what serde_json may gather into one value.
struct Bounded<'a, R> {
    text: R,
    gap: &'a Cell<usize>,
}

impl<R: Read> Read for Bounded<'_, R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.gap.get() > MAX_GAP_BYTES {
            let limit = MAX_GAP_BYTES >> 20;
            return Err(io::Error::other(format!(
                "more than the limit of {limit} MiB pass with no event"
            )));
        }
        self.text.read(buffer).inspect(|count| self.gap.set(self.gap.get() + count))
    }
}

struct Reader<'a, 'b> {
    take: &'a mut Take<'b>,
    gap: &'a Cell<usize>,
    header: Header,
    events: u64,
    /// Whether `take` has had enough. An error is the only way to make serde stop.
    stopped: bool,
}

impl Reader<'_, '_> {
    fn take<E: de::Error>(&mut self, row: &Row) -> Result<(), E> {
        self.gap.set(0);
        self.events += 1;
        let (sender, receiver) = (row.source.name(), row.dest.name());
        let taken = row.send_time.time().and_then(|sent| {
            let received = row.receive_time.time()?;
            (self.take)(Message { sender: &sender, sent, receiver: &receiver, received })
        });
        self.stopped = taken.map_err(E::custom)?.is_break();
        if self.stopped { Err(E::custom("stopped")) } else { Ok(()) }
    }
}

/// The whole file.
struct Document<'r, 'a, 'b>(&'r mut Reader<'a, 'b>);

impl<'de> Visitor<'de> for Document<'_, '_, '_> {
    type Value = ();

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("an object with `events`, or a list of events")
    }

    fn visit_seq<A: SeqAccess<'de>>(self, events: A) -> Result<(), A::Error> {
        Events(self.0).visit_seq(events)
    }

    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<(), A::Error> {
        self.0.header.simulator = Some(String::new());
        while let Some(key) = map.next_key::<String>()? {
            match key.as_str() {
                "events" if self.0.header.has_events => {
                    return Err(de::Error::duplicate_field("events"));
                }
                "events" => map.next_value_seed(Events(self.0))?,
                "event_data" => self.0.header.data = map.next_value()?,
                "simulator_name" => self.0.header.simulator = map.next_value()?,
                _ => drop(map.next_value::<IgnoredAny>()?),
            }
        }
        Ok(())
    }
}

/// The list of events.
struct Events<'r, 'a, 'b>(&'r mut Reader<'a, 'b>);

impl<'de> DeserializeSeed<'de> for Events<'_, '_, '_> {
    type Value = ();

    fn deserialize<D: Deserializer<'de>>(self, json: D) -> Result<(), D::Error> {
        json.deserialize_seq(self)
    }
}

impl<'de> Visitor<'de> for Events<'_, '_, '_> {
    type Value = ();

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("a list of events")
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut events: A) -> Result<(), A::Error> {
        self.0.header.has_events = true;
        while events.next_element_seed(OneEvent(self.0))?.is_some() {}
        Ok(())
    }
}

/// One event. It is taken while the parser is still inside it, so that an error gets its line.
struct OneEvent<'r, 'a, 'b>(&'r mut Reader<'a, 'b>);

impl<'de> DeserializeSeed<'de> for OneEvent<'_, '_, '_> {
    type Value = ();

    fn deserialize<D: Deserializer<'de>>(self, json: D) -> Result<(), D::Error> {
        json.deserialize_any(self)
    }
}

impl<'de> Visitor<'de> for OneEvent<'_, '_, '_> {
    type Value = ();

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("an event: [sender, send time, receiver, receive time]")
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut fields: A) -> Result<(), A::Error> {
        let row = Row::deserialize(SeqAccessDeserializer::new(&mut fields))?;
        // Until its bracket is seen, the last number may have been cut short.
        while fields.next_element::<IgnoredAny>()?.is_some() {}
        self.0.take(&row)
    }

    fn visit_map<A: MapAccess<'de>>(self, fields: A) -> Result<(), A::Error> {
        self.0.take(&Row::deserialize(MapAccessDeserializer::new(fields))?)
    }
}

/// The fields by the names that objects give them, in the order that arrays have.
#[derive(Deserialize)]
#[serde(expecting = "an event: [sender, send time, receiver, receive time]")]
struct Row {
    source: Field,
    send_time: Field,
    dest: Field,
    receive_time: Field,
}

/// ns-3 quotes its numbers, and others number their LPs.
enum Field {
    Text(String),
    Whole(i128),
    Real(f64),
}

impl Field {
    fn name(&self) -> Cow<'_, str> {
        match self {
            Self::Text(text) => text.into(),
            Self::Whole(number) => number.to_string().into(),
            Self::Real(number) => number.to_string().into(),
        }
    }

    fn time(&self) -> Result<f64, String> {
        match self {
            Self::Text(text) => text
                .trim()
                .parse()
                .map_err(|_| format!("the time `{}` is not a number", excerpt(text))),
            Self::Whole(number) => Ok(*number as f64),
            Self::Real(number) => Ok(*number),
        }
    }
}

impl<'de> Deserialize<'de> for Field {
    fn deserialize<D: Deserializer<'de>>(json: D) -> Result<Self, D::Error> {
        json.deserialize_any(FieldVisitor)
    }
}

struct FieldVisitor;

impl Visitor<'_> for FieldVisitor {
    type Value = Field;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("a number or a string")
    }

    fn visit_str<E>(self, text: &str) -> Result<Field, E> {
        Ok(Field::Text(text.into()))
    }

    fn visit_i64<E>(self, number: i64) -> Result<Field, E> {
        Ok(Field::Whole(number.into()))
    }

    fn visit_u64<E>(self, number: u64) -> Result<Field, E> {
        Ok(Field::Whole(number.into()))
    }

    fn visit_f64<E>(self, number: f64) -> Result<Field, E> {
        Ok(Field::Real(number))
    }
}
