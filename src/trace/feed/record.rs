//! The records of a feed. recorders/common/critpath-feed.h and
//! recorders/python/critpath_simpy/_feed.py write them.
//!
//! They are plain and fixed in width, so that they cost the model little. A record's first byte says
//! what it is, and its fields follow in the machine's byte order. A text is a u32 length and its bytes.

use std::io::{self, BufRead, ErrorKind, Read};

use smallvec::SmallVec;

use crate::units::{SimTime, WallTime};

/// The bit that makes a cause the key of a message from another rank, and not the id of an event.
pub(in crate::trace) const FROM_OTHER_RANK: u64 = 1 << 63;

pub(in crate::trace) enum Record {
    /// 1: u64 id, f64 time, f64 cost in nanoseconds, u32 LP, u32 count of the events that it has
    /// scheduled, u32 count of causes, and the u64 id of each cause. See [`Executed`].
    Event,
    /// 2: the name of the next LP.
    Lp(String),
    /// 3: a fact.
    Fact(String),
    /// 4: the u64 id of an event, one of whose scheduled events will not happen.
    Cancel(u64),
    /// 5: the u64 id of an event that will cause no more, whatever its count said.
    Forget(u64),
    /// 6: the u32 LPs of a caller and a callee, in the last event.
    DirectCall([u32; 2]),
    /// 7: the name of the next handler. They are numbered from 0, and may share a name.
    Handler(String),
    /// 8: the u32 handler of the events that follow. One with an empty name stands for none.
    HandledBy(u32),
    /// 9: the u64 id of an event, or 0 for none, and the u64 key of a message that it has sent to
    /// another rank.
    Sent { id: u64, key: u64 },
    /// 10: f64 nanoseconds that a rank's event loop has run, f64 of those in which other programs
    /// had its processor, f64 of those in which the recorder worked, and a u8 that says whether the
    /// loop has returned.
    Clock { time: WallTime, preempted: WallTime, recording: WallTime, has_returned: bool },
}

/// The fields of the last event that was read. They are read in place, since copying them out of
/// a [`Record`] would take as long as reading them.
#[derive(Default)]
pub(in crate::trace) struct Executed {
    pub id: u64,
    pub time: SimTime,
    pub cost: WallTime,
    pub lp: u32,
    pub effects: u32,
    pub causes: SmallVec<[u64; 1]>,
}

impl Executed {
    #[inline(always)]
    fn read(&mut self, input: &mut impl Read) -> io::Result<()> {
        let fields = &mut &bytes::<36>(input)?[..];
        (self.id, self.time) = (long(fields)?, SimTime(f64::from_ne_bytes(bytes(fields)?)));
        self.cost = rounded(duration(fields)?);
        (self.lp, self.effects) = (short(fields)?, short(fields)?);
        self.causes.clear();
        for _ in 0..short(fields)? {
            self.causes.push(long(input)?);
        }
        Ok(())
    }
}

impl Record {
    /// The next record, unless the feed ends, which a crash may make it do inside one. The fields of
    /// an event go into `event`.
    #[inline(always)]
    pub fn read(input: &mut impl BufRead, event: &mut Executed) -> io::Result<Option<Self>> {
        let ended = |error: io::Error| match error.kind() {
            ErrorKind::UnexpectedEof => Ok(None),
            _ => Err(error),
        };
        match bytes(input) {
            Ok([1]) => event.read(input).map_or_else(ended, |()| Ok(Some(Self::Event))),
            Ok(tag) => Self::read_other(tag, input).map_or_else(ended, |record| Ok(Some(record))),
            Err(error) => ended(error),
        }
    }

    #[inline(always)]
    fn read_other(tag: [u8; 1], input: &mut impl BufRead) -> io::Result<Self> {
        Ok(match tag {
            [2] => Self::Lp(text(input)?),
            [3] => Self::Fact(text(input)?),
            [4] => Self::Cancel(long(input)?),
            [5] => Self::Forget(long(input)?),
            [6] => Self::DirectCall([short(input)?, short(input)?]),
            [7] => Self::Handler(text(input)?),
            [8] => Self::HandledBy(short(input)?),
            [9] => Self::Sent { id: long(input)?, key: long(input)? },
            [10] => Self::Clock {
                time: duration(input)?,
                preempted: duration(input)?,
                recording: duration(input)?,
                has_returned: bytes(input)? != [0],
            },
            _ => return Err(damaged()),
        })
    }
}

/// `cost` to about one part in ten thousand, which takes three bytes of a trace in place of nine.
fn rounded(WallTime(cost): WallTime) -> WallTime {
    const DROPPED_BITS: u32 = 40;
    let bits = cost.to_bits().wrapping_add(1 << (DROPPED_BITS - 1));
    WallTime(f64::from_bits(bits >> DROPPED_BITS << DROPPED_BITS))
}

#[inline(always)]
fn bytes<const N: usize>(input: &mut impl Read) -> io::Result<[u8; N]> {
    let mut bytes = [0; N];
    input.read_exact(&mut bytes).map(|()| bytes)
}

#[inline(always)]
fn short(input: &mut impl Read) -> io::Result<u32> {
    bytes(input).map(u32::from_ne_bytes)
}

#[inline(always)]
fn long(input: &mut impl Read) -> io::Result<u64> {
    bytes(input).map(u64::from_ne_bytes)
}

#[inline(always)]
fn duration(input: &mut impl Read) -> io::Result<WallTime> {
    let nanoseconds = f64::from_ne_bytes(bytes(input)?);
    (0.0..f64::INFINITY)
        .contains(&nanoseconds)
        .then_some(WallTime(nanoseconds * 1e-9))
        .ok_or_else(damaged)
}

fn text(input: &mut impl Read) -> io::Result<String> {
    let (length, mut text) = (short(input)?, Vec::new());
    if input.take(length.into()).read_to_end(&mut text)? < length as usize {
        return Err(ErrorKind::UnexpectedEof.into());
    }
    Ok(String::from_utf8_lossy(&text).into_owned())
}

#[cold]
pub(in crate::trace) fn damaged() -> io::Error {
    io::Error::other("the recorder sent nonsense, as when the model writes outside its own memory")
}
