//! The figures at which the verdict changes its mind, with the reason for each. Those that judge a
//! run or a mapping, or that choose what to print, stand beside the code that uses them.

use crate::units::WallTime;

// The verdict.

/// The least speedup that repays the weeks that going parallel takes.
pub(super) const WORTHWHILE: f64 = 1.5;
/// The least that is a gain at all: a smaller one is within the noise of a real machine.
pub(crate) const MARGINAL: f64 = 1.15;
/// With this share of the best speedup, more processors are better spent on other runs.
pub(super) const ENOUGH: f64 = 0.8;
/// Where going parallel does not pay, the verdict names the fewest processors that have this share
/// of the best speedup.
pub(super) const AS_GOOD: f64 = 0.98;
/// A few more processors gain little in any case. They still count as paying if the speedup grows
/// by at least this share of what they add.
pub(super) const STILL_SCALING: f64 = 0.5;
/// A run on more processors is worth a warning if it has less than this share of the speedup.
pub(super) const FAR_SLOWER: f64 = 0.7;
/// Time Warp needs every handler to be undoable, and so must win by this factor.
pub(super) const TIME_WARP_MARGIN: f64 = 1.03;
/// Hardly any simulator has deadlock recovery, so it must win by this factor.
pub(super) const RECOVERY_MARGIN: f64 = 1.02;

// Whether the run speaks for the model.

/// Starting threads takes about as long as a run of this length, and timing it is mostly noise.
pub(super) const TOO_BRIEF: WallTime = WallTime(0.01);
/// With fewer events in all, for each processor or for each LP, a run is mostly its start-up.
pub(super) const FEWEST_EVENTS: usize = 100;
pub(super) const FEWEST_PER_PROCESSOR: usize = 10;
pub(super) const FEWEST_PER_LP: usize = 2;
/// The halves of a steady run differ in speedup by less than this factor.
pub(super) const HALVES_AGREE: f64 = 1.25;

// The survey of numbers of processors.

/// More processors than one large node has are tried only when asked for.
pub(super) const MOST_PROCESSORS: usize = 64;
/// The survey ends when this many times the processors have gained less than [`PLATEAU_GAIN`].
pub(super) const PLATEAU_WIDTH: usize = 4;
pub(super) const PLATEAU_GAIN: f64 = 1.05;
/// A protocol with this share of the leader's speedup may yet take the lead.
pub(super) const CONTENDS: f64 = 0.9;
/// Any other protocol is dropped once simulating it takes this many steps for each event.
pub(super) const MOST_STEPS_PER_EVENT: u64 = 8;
/// A smaller sample counts as having this many events, since it is quick in any case.
pub(super) const SMALL_SAMPLE: u64 = 10_000;
/// A mapping whose rough time is within this factor of the best may yet beat that.
pub(super) const CLOSE_RIVAL: f64 = 1.05;
/// With more events and LPs than this to simulate, fewer numbers of processors are tried.
pub(super) const LARGE: usize = 50_000;

// Bottlenecks.

/// A bottleneck that costs a smaller share of the processors is not worth a user's attention.
pub(super) const NOTABLE: f64 = 0.08;
/// If Time Warp is this many times as fast as any conservative protocol, lookahead is the story.
pub(super) const ONLY_OPTIMISTIC: f64 = 3.0;
/// A protocol that takes this many times as long as the replay, on a machine that charges nothing,
/// synchronises too often. Its overheads are then the lookahead's fault too.
pub(super) const STARVED: f64 = 2.0;
/// Overheads below this share of an event's cost matter only if they are paid too often, which is
/// another bottleneck's doing.
pub(super) const CHEAP_EVENTS: f64 = 0.1;
/// A search that balances work stays within one partition of an even load. So that coarse models
/// are not excused nor fine ones blamed, that allowance is held between these two factors.
pub(super) const ALWAYS_EVEN: f64 = 1.3;
pub(super) const NEVER_EVEN: f64 = 1.5;
/// A hot LP has this many times a processor's share of the work.
pub(super) const HOT_LOAD: f64 = 1.2;
/// A hot LP also has this share of the busiest processor's work.
pub(super) const HOT_SHARE_OF_BUSIEST: f64 = 0.6;
/// An LP with this share of its partition's work is named in place of the partition.
pub(super) const MOST_OF_PARTITION: f64 = 0.8;
/// An LP or a pair of LPs dominates the critical path if it has more than this share of it.
pub(super) const MOST_OF_PATH: f64 = 0.6;
/// A chatty pair of LPs has this share of all messages.
pub(super) const CHATTY_SHARE: f64 = 0.25;
/// A chatty pair also has this many times the next pair's messages.
pub(super) const CHATTY_LEAD: f64 = 3.0;
/// A path that goes to and fro hops at least once in this many events.
pub(super) const EVENTS_PER_HOP: usize = 5;
/// Such a path also has this many hops in all.
pub(super) const FEWEST_HOPS: usize = 10;
/// If one LP of the pair has less than this share of the other's time on the path, the other alone
/// is to blame.
pub(super) const MUTUAL: f64 = 0.25;
/// A phase is serial below this parallelism.
pub(super) const SERIAL: f64 = 1.3;
/// A serial phase stands out if the rest of the run has more parallelism than this.
pub(super) const CLEARLY_PARALLEL: f64 = 2.5;
/// A few events in a row are serial by chance, so a phase has at least this many.
pub(super) const FEWEST_IN_PHASE: u64 = 32;
/// A phase may have fewer events if they make this share of the critical path.
pub(super) const PHASE_SHARE_OF_PATH: f64 = 0.3;
/// Serial phases are blamed if they make this share of the critical path.
pub(super) const SERIAL_SHARE_OF_PATH: f64 = 0.4;
/// If the serial parts have this share of the work, they are not phases: the whole run is serial.
pub(super) const ALL_SERIAL: f64 = 0.95;

// Splitting partitions.

/// A smaller gain of the whole model is no reason for more processors.
pub(super) const WORTH_SPLITTING: f64 = 1.02;

// The profile.

/// The profile lists at most this many of the model's parts.
pub(super) const MOST_ENTRIES: usize = 200;
/// The gain of a parallel run is forecast for this many of the largest, if they have this share.
pub(super) const MOST_TRIED: usize = 3;
pub(super) const LEAST_PROFILED: f64 = 0.05;
/// With more LPs than this, those forecasts keep the verdict's mapping.
pub(super) const MOST_REMAPPED: usize = 2000;
/// A part polls if it repeats itself this often, and this share of its events lead to nothing else.
pub(super) const FEWEST_POLLS: u64 = 50;
pub(super) const IDLE_POLLS: f64 = 0.7;
/// The mean cost of fewer events in a tenth of the run is left out of a trend.
pub(super) const FEWEST_IN_PERIOD: u64 = 3;
/// Costs grow if the last are this many times the first, which is more than a machine drifts.
pub(super) const GROWTH: f64 = 1.5;
/// In this share of all pairs of tenths, the later must be the dearer.
pub(super) const STEADY_GROWTH: f64 = 0.85;

// Suggestions.

/// More suggestions than this go unread.
pub(super) const MOST_SUGGESTIONS: usize = 3;
/// A change that gains less is not worth making. On a sample it must gain this twice over, since
/// it may owe that much to chance.
pub(crate) const LEAST_GAIN: f64 = 1.05;
/// Making an LP faster is tried for this many that lead the critical path.
pub(super) const PATH_LEADERS: usize = 2;
/// Such a leader must have this share of the critical path.
pub(super) const LEADING_SHARE: f64 = 0.15;
/// Keeping two LPs together is tried if they have this share of the messages between processors.
pub(super) const WORTH_MERGING: f64 = 0.1;
/// More links than this are not named one by one.
pub(super) const MOST_LINKS: usize = 4;
/// The messages that fit a buffer of 1 MiB, where 18 fit the 4 KiB of Open MPI's default.
pub(super) const LARGE_MAILBOX: u64 = 4600;

// The other ways to go parallel.

/// A study makes about this many runs for a confidence interval, if the user gives no number.
pub(super) const USUAL_RUNS: usize = 10;
/// Fewer returns to a state do not show that a model keeps returning to it.
pub(super) const FEWEST_RETURNS: usize = 10;
/// A run does not keep returning if it stays away from that state for more than this share of its
/// events.
pub(super) const LONGEST_ABSENCE: f64 = 0.5;
/// The time of fewer events than this is mostly that of cold caches and of reading the clock.
pub(super) const FEWEST_TIMED: u64 = 1000;
