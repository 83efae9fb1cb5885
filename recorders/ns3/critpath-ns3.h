// Records an ns-3 run as a trace for critpath. SPDX-License-Identifier: MIT
//
//     #include "critpath-ns3.h"
//     critpath::Record("trace.csv"); // in main, before the first node or event
//
// `critpath record` loads the same recorder into a program that has neither line.
//
// Each context, which is to say each node, is a logical process (LP). The recorder is ns-3's
// default simulator with its pre-event hook filled in, so ns-3 needs no rebuild, and events run in
// the same order as without it. An event costs the wall time from its hook to the next one, less
// the recorder's own work. The first rows also carry the topology, in the `about` column.

#ifndef CRITPATH_NS3_H
#define CRITPATH_NS3_H

#include "ns3/abort.h"
#include "ns3/channel.h"
#include "ns3/config.h"
#include "ns3/default-simulator-impl.h"
#include "ns3/global-value.h"
#include "ns3/net-device.h"
#include "ns3/node.h"
#include "ns3/simulator.h"
#include "ns3/string.h"
#include "ns3/uinteger.h"

#include <algorithm>
#include <cerrno>
#include <charconv>
#include <chrono>
#include <cmath>
#include <cstdint>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <deque>
#include <exception>
#include <functional>
#include <optional>
#include <string>
#include <string_view>
#include <unordered_map>
#include <utility>
#include <vector>

namespace critpath
{

/// Names the LP of a context: a node's id, or `ns3::Simulator::NO_CONTEXT`. Contexts of one name
/// share an LP. An empty name stands for the default, `node[3]` or `global`.
using Namer = std::function<std::string(uint32_t context)>;

namespace detail
{

/// `text` as a CSV field that no spreadsheet takes for a formula.
inline std::string
Field(std::string text)
{
    const size_t start = text.find_first_not_of('\'');
    if (start != std::string::npos && std::strchr("=+-@\t\r", text[start]))
    {
        char* end = nullptr;
        if (!std::isfinite(std::strtod(&text[start], &end)) || *end)
        {
            text.insert(0, "'");
        }
    }
    if (text.find_first_of(",\"\r\n") == std::string::npos)
    {
        return text;
    }
    std::string quoted = "\"";
    for (const char letter : text)
    {
        quoted.append(letter == '"' ? 2 : 1, letter);
    }
    return quoted + '"';
}

/// `name` as one word of a fact.
inline std::string
Word(const std::string& name)
{
    constexpr std::string_view DIGITS = "0123456789ABCDEF";
    std::string word;
    for (const unsigned char byte : name)
    {
        if (byte > ' ' && std::strchr("%|,;\"", byte) == nullptr)
        {
            word.push_back(static_cast<char>(byte));
        }
        else
        {
            word.append({'%', DIGITS[byte / DIGITS.size()], DIGITS[byte % DIGITS.size()]});
        }
    }
    return word;
}

inline std::string
DefaultName(uint32_t context)
{
    const bool global = context == ns3::Simulator::NO_CONTEXT;
    return global ? "global" : "node[" + std::to_string(context) + "]";
}

/// Nodes and channels are reached through attributes and virtual functions alone, so a program that
/// has none need not link ns-3's network module.
inline uint32_t
IdOf(const ns3::Object& node)
{
    ns3::UintegerValue id;
    node.GetAttribute("Id", id);
    return static_cast<uint32_t>(id.Get());
}

/// The names of the nodes that `channel` joins.
inline std::vector<std::string>
NodesOn(const ns3::Channel& channel)
{
    std::vector<std::string> nodes;
    for (size_t index = 0; index < channel.GetNDevices(); ++index)
    {
        const auto device = channel.GetDevice(index);
        if (const auto node = device ? device->GetNode() : nullptr)
        {
            nodes.push_back(DefaultName(IdOf(*node)));
        }
    }
    return nodes;
}

/// How long a step of simulated time is. A program may change that until it runs.
struct Resolution
{
    static Resolution Present()
    {
        const int64_t stepsPerSecond = std::max<int64_t>(ns3::Seconds(1).GetTimeStep(), 1);
        return {static_cast<uint64_t>(std::llround(std::fmax(ns3::TimeStep(1).GetSeconds(), 1))),
                static_cast<double>(stepsPerSecond),
                "e-" + std::to_string(std::to_string(stepsPerSecond).size() - 1)};
    }

    [[nodiscard]] double Seconds(uint64_t steps) const
    {
        return static_cast<double>(steps * secondsPerStep) / stepsPerSecond;
    }

    /// One of the two is 1.
    uint64_t secondsPerStep = 1;
    double stepsPerSecond = 1;
    /// What turns a number of steps into seconds, as text.
    std::string exponent;
};

/// The facts that say which nodes there are and how they are joined.
inline std::vector<std::string>
Topology(const Namer& namer, const Resolution& resolution)
{
    std::vector<std::string> facts;
    const auto nodes = ns3::Config::LookupMatches("/NodeList/*");
    std::for_each(nodes.Begin(), nodes.End(), [&](const ns3::Ptr<ns3::Object>& node) {
        const std::string lp = namer ? namer(IdOf(*node)) : "";
        facts.push_back("node " + DefaultName(IdOf(*node)) + (lp.empty() ? "" : " " + Word(lp)));
    });
    const auto channels = ns3::Config::LookupMatches("/ChannelList/*");
    std::for_each(channels.Begin(), channels.End(), [&](const ns3::Ptr<ns3::Object>& channel) {
        const std::string kind = channel->GetInstanceTypeId().GetName();
        const auto ends = NodesOn(*ns3::StaticCast<ns3::Channel>(channel));
        // ns-3 can cut no other kind of channel.
        if ((kind == "ns3::PointToPointChannel" || kind == "ns3::PointToPointRemoteChannel") &&
            ends.size() == 2)
        {
            ns3::TimeValue delay;
            channel->GetAttribute("Delay", delay);
            const std::string time =
                std::to_string(delay.Get().GetTimeStep() * resolution.secondsPerStep) +
                resolution.exponent;
            facts.push_back("link " + ends[0] + " " + ends[1] + " " + time);
            facts.push_back("link " + ends[1] + " " + ends[0] + " " + time);
            return;
        }
        for (size_t index = 1; index < ends.size(); ++index)
        {
            facts.push_back("tie " + ends[0] + " " + ends[index] + " " + Word(kind));
        }
    });
    return facts;
}

/// The CSV file. It is written in whole lines, so a run that is killed leaves a valid trace.
class TraceFile
{
  public:
    using Lp = std::string;

    explicit TraceFile(const std::string& path)
        : m_path(path),
          m_file(std::fopen(path.c_str(), "wb"))
    {
        Check(m_file != nullptr);
        std::setvbuf(m_file, nullptr, _IONBF, 0);
    }

    TraceFile(const TraceFile&) = delete;
    TraceFile& operator=(const TraceFile&) = delete;

    ~TraceFile()
    {
        std::fclose(m_file);
    }

    /// Has the next rows say where the trace is from, and carry the facts of its `topology`.
    void Describe(const Resolution& resolution, const std::vector<std::string>& topology)
    {
        m_resolution = resolution;
        m_facts = {"simulator ns3", "unit 1s", "topology " + std::to_string(topology.size())};
        m_facts.insert(m_facts.end(), topology.begin(), topology.end());
    }

    static Lp Declare(const std::string& name)
    {
        return Field(name);
    }

    /// `Simulator::Run` has been called.
    static void Begin()
    {
        ns3::StringValue wanted;
        ns3::GlobalValue::GetValueByName("SimulatorImplementationType", wanted);
        NS_ABORT_MSG_IF(wanted.Get() != "ns3::DefaultSimulatorImpl",
                        "critpath: cannot record under "
                            << wanted.Get() << "; use `critpath record`, or a sequential run");
    }

    void StartClock(const ns3::EventImpl& /* event */)
    {
        m_started = Clock::now();
    }

    void StopClock()
    {
        m_cost += Clock::now() - m_started;
    }

    /// Adds a row, which costs what the clock has gathered since the last. A `cause` of 0 is none.
    void Add(uint64_t id, const Lp& lp, uint64_t steps, uint64_t cause, size_t /* effects */)
    {
        Append(id).append(",").append(lp).append(",");
        Append(steps * m_resolution.secondsPerStep).append(m_resolution.exponent).append(",");
        Append(std::exchange(m_cost, {}).count()).append("e-9,");
        (cause ? Append(cause) : m_lines).push_back(',');
        for (size_t count = 0; count < FACTS_IN_A_ROW && !m_facts.empty(); ++count)
        {
            m_lines.append(count > 0 ? "|" : "").append(m_facts.front());
            m_facts.pop_front();
        }
        m_lines.push_back('\n');
        if (m_lines.size() >= BUFFER_BYTES)
        {
            Flush();
        }
    }

    /// An event that `cause` has scheduled will not happen.
    void Cancel(uint64_t /* cause */)
    {
    }

    /// `Simulator::Run` has returned, or been left in another way.
    void End(bool /* hasReturned */)
    {
        Flush();
    }

  private:
    using Clock = std::chrono::steady_clock;

    static constexpr size_t BUFFER_BYTES = 1 << 16;
    /// ns-3 starts each node and each device with an event, so there are rows enough for all facts.
    static constexpr size_t FACTS_IN_A_ROW = 4;

    void Flush()
    {
        const size_t size = m_lines.size();
        const size_t written = std::fwrite(m_lines.data(), 1, size, m_file);
        m_lines.clear();
        Check(written == size);
    }

    std::string& Append(uint64_t number)
    {
        char digits[20];
        return m_lines.append(digits, std::to_chars(digits, std::end(digits), number).ptr - digits);
    }

    void Check(bool succeeded) const
    {
        const int error = errno;
        NS_ABORT_MSG_UNLESS(succeeded,
                            "critpath: cannot write " << m_path << ": " << std::strerror(error));
    }

    std::string m_path;
    std::FILE* m_file;
    std::string m_lines = "id,lp,time,cost,cause,about\n";
    std::deque<std::string> m_facts;
    Resolution m_resolution;
    Clock::time_point m_started;
    std::chrono::nanoseconds m_cost{};
};

struct Scheduled
{
    const ns3::EventImpl* event;
    uint64_t time;
};

/// The cause of each pending event. A cancelled timer stays pending until its time, so TCP may have
/// far more of these than fit in the cache. In a flat table each takes one line, which can be
/// fetched ahead of use.
class Causes
{
  public:
    void Prefetch(const Scheduled& scheduled) const
    {
        __builtin_prefetch(&m_slots[HomeOf(scheduled)]);
    }

    void Add(const Scheduled& scheduled, uint64_t cause)
    {
        if (++m_count > m_slots.size() / 2)
        {
            for (const Slot& slot :
                 std::exchange(m_slots, std::vector<Slot>(size_t{1} << ++m_bits)))
            {
                slot.cause ? Place(slot) : void();
            }
        }
        Place({scheduled, cause});
    }

    /// Gives 0 if there is none. One `EventImpl` may be pending several times; at equal times, the
    /// first scheduled runs first.
    uint64_t Take(const Scheduled& scheduled)
    {
        uint64_t cause = 0;
        size_t found = 0;
        for (size_t index = HomeOf(scheduled); m_slots[index].cause; index = Wrapped(index + 1))
        {
            const Slot& slot = m_slots[index];
            if (slot.scheduled.event == scheduled.event && slot.scheduled.time == scheduled.time &&
                (cause == 0 || slot.cause < cause))
            {
                cause = slot.cause;
                found = index;
            }
        }
        if (cause)
        {
            Erase(found);
        }
        return cause;
    }

  private:
    /// It is empty if its cause is 0.
    struct Slot
    {
        Scheduled scheduled;
        uint64_t cause;
    };

    [[nodiscard]] size_t HomeOf(const Scheduled& scheduled) const
    {
        constexpr uint64_t GOLDEN_RATIO = 0x9E3779B97F4A7C15;
        const uint64_t key = reinterpret_cast<uintptr_t>(scheduled.event) * GOLDEN_RATIO;
        return (key ^ scheduled.time) * GOLDEN_RATIO >> (64 - m_bits);
    }

    [[nodiscard]] size_t Wrapped(size_t index) const
    {
        return index & (m_slots.size() - 1);
    }

    void Place(const Slot& slot)
    {
        size_t index = HomeOf(slot.scheduled);
        while (m_slots[index].cause)
        {
            index = Wrapped(index + 1);
        }
        m_slots[index] = slot;
    }

    /// A search ends at an empty slot, so later ones that have passed the `hole` move back into it.
    void Erase(size_t hole)
    {
        for (size_t index = Wrapped(hole + 1); m_slots[index].cause; index = Wrapped(index + 1))
        {
            if (Wrapped(index - HomeOf(m_slots[index].scheduled)) >= Wrapped(index - hole))
            {
                m_slots[hole] = m_slots[index];
                hole = index;
            }
        }
        m_slots[hole] = {};
        --m_count;
    }

    /// Even a small model has room enough that its searches seldom meet another slot.
    int m_bits = 10;
    std::vector<Slot> m_slots = std::vector<Slot>(size_t{1} << m_bits);
    size_t m_count = 0;
};

/// The default simulator, noting which event schedules which. `Output` is like `TraceFile`.
template <class Output> class Recorder : public ns3::DefaultSimulatorImpl
{
  public:
    template <class... Arguments>
    explicit Recorder(Namer namer = {}, const Arguments&... arguments)
        : m_output(arguments...),
          m_namer(std::move(namer))
    {
        // `exit` and ns-3's fatal errors leave `Run` without unwinding the stack.
        static const std::terminate_handler next = [] {
            std::atexit([] { FinishRun(false); });
            return std::set_terminate([] {
                FinishRun(false);
                next ? next() : std::abort();
            });
        }();
    }

    ns3::EventId Schedule(const ns3::Time& delay, ns3::EventImpl* event) override
    {
        NoteEffect(delay, event);
        return DefaultSimulatorImpl::Schedule(delay, event);
    }

    ns3::EventId ScheduleNow(ns3::EventImpl* event) override
    {
        return Schedule(ns3::Time(0), event);
    }

    void ScheduleWithContext(uint32_t context,
                             const ns3::Time& delay,
                             ns3::EventImpl* event) override
    {
        // Another thread's event comes from outside the simulation, and has no cause in it.
        if (s_running == this)
        {
            NoteEffect(delay, event);
        }
        DefaultSimulatorImpl::ScheduleWithContext(context, delay, event);
    }

    void Remove(const ns3::EventId& id) override
    {
        if (!IsExpired(id))
        {
            NoteRemoval(id);
        }
        DefaultSimulatorImpl::Remove(id);
    }

    void Run() override
    {
        if (!std::exchange(m_isDescribed, true))
        {
            m_output.Describe(Resolution::Present(), Topology(m_namer, Resolution::Present()));
        }
        m_output.Begin();
        s_running = this;
        try
        {
            DefaultSimulatorImpl::Run();
        }
        catch (...)
        {
            FinishRun(false);
            throw;
        }
        FinishRun(true);
    }

    /// Taking a cancelled event off the queue is part of the cost of the one before.
    void PreEventHook(const ns3::EventId& id) override
    {
        if (id.PeekEventImpl()->IsCancelled())
        {
            NoteRemoval(id);
            return;
        }
        const Scheduled scheduled{id.PeekEventImpl(), id.GetTs()};
        m_causes.Prefetch(scheduled);
        FinishEvent();
        const uint64_t cause = m_causes.Take(scheduled);
        m_event = Executing{++m_count, &LpOf(id.GetContext()), id.GetTs(), cause};
        m_output.StartClock(*id.PeekEventImpl());
    }

  private:
    struct Executing
    {
        uint64_t id;
        const typename Output::Lp* lp;
        uint64_t time;
        uint64_t cause;
    };

    static void FinishRun(bool hasReturned)
    {
        if (Recorder* recorder = std::exchange(s_running, nullptr))
        {
            recorder->FinishEvent();
            recorder->m_output.End(hasReturned);
        }
    }

    /// While the clock runs, what is scheduled and removed is only listed. The rest is done here.
    void FinishEvent()
    {
        if (m_event)
        {
            m_output.StopClock();
            const auto [id, lp, time, cause] = *std::exchange(m_event, std::nullopt);
            m_output.Add(id, *lp, time, cause, m_effects.size());
            for (const Scheduled& effect : m_effects)
            {
                m_causes.Add(effect, id);
            }
            m_effects.clear();
        }
        for (const Scheduled& removed : m_removed)
        {
            m_output.Cancel(m_causes.Take(removed));
        }
        m_removed.clear();
    }

    void NoteEffect(const ns3::Time& delay, const ns3::EventImpl* event)
    {
        if (m_event)
        {
            m_effects.push_back({event, m_event->time + delay.GetTimeStep()});
            m_causes.Prefetch(m_effects.back());
        }
    }

    void NoteRemoval(const ns3::EventId& id)
    {
        if (m_count > 0)
        {
            m_removed.push_back({id.PeekEventImpl(), id.GetTs()});
            m_causes.Prefetch(m_removed.back());
        }
    }

    const typename Output::Lp& LpOf(uint32_t context)
    {
        auto known = m_lps.find(context);
        if (known == m_lps.end())
        {
            const std::string name = m_namer ? m_namer(context) : "";
            known =
                m_lps.emplace(context, m_output.Declare(name.empty() ? DefaultName(context) : name))
                    .first;
        }
        return known->second;
    }

    /// The recorder that is inside `Run` on this thread.
    static inline thread_local Recorder* s_running = nullptr;

    Output m_output;
    Namer m_namer;
    bool m_isDescribed = false;
    std::unordered_map<uint32_t, typename Output::Lp> m_lps;
    std::vector<Scheduled> m_effects;
    std::vector<Scheduled> m_removed;
    Causes m_causes;
    std::optional<Executing> m_event;
    uint64_t m_count = 0;
};

} // namespace detail

/// Writes all that the simulator executes, until `Simulator::Destroy`, to the CSV file `path`.
/// Call it before anything uses the simulator, as making a node does. The file is complete whenever
/// `Simulator::Run` returns or throws, and after `exit` or a fatal error.
inline void
Record(const std::string& path, Namer namer = {})
{
    ns3::Simulator::SetImplementation(
        ns3::CreateObject<detail::Recorder<detail::TraceFile>>(std::move(namer), path));
}

} // namespace critpath

#endif // CRITPATH_NS3_H
