// Records a run of SST 15 or 16 for `critpath record`, as two profile tools: one for the handlers
// of events and one for those of clocks. A component, with its subcomponents, is an LP.

#include "critpath-kernel.h"

#include <sst/core/profile/clockHandlerProfileTool.h>
#include <sst/core/profile/eventHandlerProfileTool.h>
#include <sst/core/realtimeAction.h>
#include <sst/core/unitAlgebra.h>

#include "../common/critpath-process.h"
#include "../common/critpath-stages.h"
#include "critpath-causes.h"
#include "critpath-graph.h"
#include "critpath-latencies.h"
#include "critpath-packing.h"
#include "critpath-restart.h"
#include "critpath-statistics.h"

#include <cmath>
#include <map>
#include <optional>
#include <set>
#include <typeinfo>
#include <unordered_map>

namespace critpath
{
namespace
{

const std::vector<std::string> PROCESS_FACTS = ProcessFacts(UsersArguments());

/// SST loads the recorder once the script has run and the graph is partitioned. From then on, each
/// rank works on its own components.
bool
NoteLoading()
{
    Stages::Get().ShortenStart(TimeOnGraph());
    Stages::Get().TurnTo(DIVIDED);
    return true;
}

[[maybe_unused]] const bool IS_LOADED = NoteLoading();

/// A handler costs the time until the next one starts, so with SST's own loop. A tick has no cause:
/// it needs only what its component did before.
class Recorder
{
  public:
    Recorder()
        : m_feed(std::make_shared<Feed>("sst", "")),
          m_stepsPerSecond(SST::UnitAlgebra(m_kernel.getCoreTimeBase()).invert().getDoubleValue())
    {
        for (const std::string& fact : PROCESS_FACTS)
        {
            m_feed->Fact(fact);
        }
        m_feed->Fact("version SST " PACKAGE_VERSION);
        const std::string path = std::getenv(GRAPH_VARIABLE);
        const Graph graph(path);
        if (IsOurGraph(path))
        {
            std::remove(path.c_str());
        }
        // All are declared, in the order in which SST's own partitioners deal them out.
        for (const std::string& component : graph.components)
        {
            LpOf(component);
        }
        for (const Link& link : graph.links)
        {
            Describe(link);
        }
        m_limit = Steps(graph.stopAt);
        if (m_limit > 0)
        {
            m_feed->Fact("limit " + Seconds(m_limit));
        }
    }

    /// The LP of a handler that SST is registering for the component or subcomponent `name`.
    uint32_t Register(const std::string& name)
    {
        // During the run this is too rare to be worth stopping the event's clock.
        const Stages::Interlude registering(NOBODY);
        return LpOf(name);
    }

    [[nodiscard]] const std::string& NameOf(uint32_t lp) const
    {
        return m_lps[lp].name;
    }

    /// Notes that a port has a handler, and tells where it sends to.
    Destination RegisterPort(const std::string& component, const std::string& port)
    {
        const Stages::Interlude registering(NOBODY);
        const auto [first, last] = m_ports.equal_range({OwnerOf(component), port});
        const auto found =
            std::find_if(first, last, [](const auto& it) { return !it.second.isHeard; });
        if (found != last)
        {
            found->second.isHeard = true;
        }
        // A self-link is not in the graph.
        return first == last ? Destination{LpOf(component), 0}
                             : (found != last ? found : first)->second.to;
    }

    /// While the clock runs, what is sent is only listed.
    void NoteSend(Destination to, const SST::Event* event)
    {
        // A placeholder is sent for a null event, and then the handler gets none.
        const bool isNull = &typeid(*event) == m_nullType;
        m_sent.push_back({isNull ? nullptr : event, event->getDeliveryTime(), to});
        isNull ? __builtin_prefetch(&m_nulls[to.lp]) : m_events.Prefetch(event);
        m_routes[to.route].sample.Prefetch();
    }

    /// A handler starts. `event` is none for a tick, and for a null event.
    void Begin(uint32_t lp, bool isTick, const SST::Event* event)
    {
        event ? m_events.Prefetch(event) : __builtin_prefetch(&m_nulls[lp]);
        m_row ? m_feed->stopwatch.Stop() : EndSetUp();
        FinishRow();
        const SST::SimTime_t time =
            event ? event->getDeliveryTime() : m_kernel.getCurrentSimCycle();
        m_row = Row{++m_count, lp, time, 0, !isTick && !event, std::nullopt};
        if (event)
        {
            m_row->cause = Receive(m_events.Take(event), event);
        }
        else if (!isTick)
        {
            m_nulls[lp].Prefetch();
        }
        m_feed->stopwatch.Start();
    }

    /// Takes a statistic's output out of the cost of the handler before it. SST writes many in a
    /// row, and the time between them is output too.
    template <class Write> void TimeOutput(const SST::BaseComponent& owner, const Write& write)
    {
        if (!m_row)
        {
            write();
            return;
        }
        Stopwatch& stopwatch = m_feed->stopwatch;
        if (!m_row->costBeforeOutput)
        {
            stopwatch.Stop();
            m_row->costBeforeOutput = stopwatch.Take();
            stopwatch.Start();
        }
        write();
        stopwatch.Stop();
        if (&owner != m_writer.first)
        {
            m_writer = {&owner, LpOf(owner.getName())};
        }
        m_lps[m_writer.second].output += stopwatch.Take();
        stopwatch.Start();
    }

    /// The components have finished since the last handler, so its time counts with theirs.
    void End()
    {
        if (std::exchange(m_hasEnded, true))
        {
            return;
        }
        m_row ? m_feed->stopwatch.Stop() : EndSetUp();
        const double finish = m_feed->stopwatch.Take();
        const SST::SimTime_t last = m_row ? m_row->time : 0;
        FinishRow();
        m_events.ForEach([&](const Pending& pending) {
            if (pending.time < last)
            {
                NoteUnheard(pending);
            }
        });
        if (m_limit > 0 && m_kernel.getCurrentSimCycle() >= m_limit)
        {
            m_feed->Fact("ending limit");
        }
        ReportMessages();
        for (const Lp& lp : m_lps)
        {
            Stages::Get().Add(By(lp.name), lp.output);
        }
        Stages::Get().Report("output");
        Stages::Get().Add(DIVIDED, finish);
        Stages::Get().Report("finish");
        // SST ends in the same way after Ctrl-C.
        m_feed->SetState(Feed::State::PAUSED);
        // It destroys the components next.
        Stages::Get().TurnTo(DIVIDED);
    }

  private:
    struct Lp
    {
        std::string name;
        /// The nanoseconds that its statistics have taken to write.
        double output;
    };

    struct Row
    {
        uint64_t id;
        uint32_t lp;
        SST::SimTime_t time;
        uint64_t cause;
        /// The cause of a null event is looked up after its handler, once it is in the cache.
        bool isNull;
        /// It is set aside once a statistic is written.
        std::optional<double> costBeforeOutput;
    };

    struct Sent
    {
        const SST::Event* event;
        SST::SimTime_t time;
        Destination to;
    };

    /// The events from one component to another. They are counted as they are sent, and packed as
    /// they arrive, when they are sure to exist.
    struct Route
    {
        MessageSample sample;
        /// How many the next to be packed stands for.
        uint32_t weight = 0;
    };

    struct Port
    {
        Destination to;
        bool isHeard;
    };

    uint32_t LpOf(const std::string& name)
    {
        const auto [known, isNew] = m_numbers.try_emplace(OwnerOf(name), 0);
        if (isNew)
        {
            known->second = m_feed->DeclareLp(known->first);
            m_lps.push_back({known->first, 0});
            m_nulls.emplace_back();
            m_feed->Fact("node " + Word(known->first));
        }
        return known->second;
    }

    /// `time` is a period or a frequency, with its unit.
    [[nodiscard]] SST::SimTime_t Steps(const std::string& time) const
    {
        const SST::UnitAlgebra amount(time);
        const double value = amount.getDoubleValue();
        return std::llround((amount.hasUnits("Hz") ? 1 / value : value) * m_stepsPerSecond);
    }

    [[nodiscard]] std::string Seconds(SST::SimTime_t steps) const
    {
        char text[32];
        std::snprintf(text, sizeof text, "%.17g", static_cast<double>(steps) / m_stepsPerSecond);
        return text;
    }

    void Describe(const Link& link)
    {
        for (const size_t side : {0, 1})
        {
            const LinkEnd &from = link.ends[side], &to = link.ends[1 - side];
            if (from.component.empty() || to.component.empty())
            {
                return;
            }
            const uint32_t sender = LpOf(from.component), receiver = LpOf(to.component);
            m_ports.insert(
                {{from.component, from.port}, {{receiver, RouteOf(sender, receiver)}, false}});
            if (sender == receiver)
            {
                continue;
            }
            m_latencies.Add({from.component, to.component}, Steps(from.latency));
            if (link.isNoCut && side == 0)
            {
                m_feed->Fact(Joined({"tie", Word(from.component), Word(to.component), "no-cut"}));
            }
        }
    }

    uint32_t RouteOf(uint32_t sender, uint32_t receiver)
    {
        if (sender == receiver)
        {
            return 0;
        }
        const uint32_t route =
            m_routeNumbers.try_emplace({sender, receiver}, m_routes.size()).first->second;
        m_routes.resize(m_routeNumbers.size() + 1);
        return route;
    }

    void EndSetUp()
    {
        Stages::Get().TurnTo(NOBODY);
        Stages::Get().EndSetUp(m_feed);
        m_latencies.Update(LiveLatencies());
        for (const auto& [ends, steps] : m_latencies.All())
        {
            m_feed->Fact(Joined({"link", Word(ends.first), Word(ends.second), Seconds(steps)}));
        }
        m_latencies = {};
        NoteUnheardPorts();
        static Recorder* const self = this;
        StatisticEntry::Watch([](const StatisticEntry& entry) {
            const SST::BaseComponent* owner = entry.statistic->getComponent();
            const auto write = [&] { entry.Write(); };
            entry.isAtEnd || owner == nullptr ? write() : self->TimeOutput(*owner, write);
        });
    }

    /// SST calls a profile tool only for a port that is configured with a handler.
    void NoteUnheardPorts()
    {
        for (const auto& [name, port] : std::exchange(m_ports, {}))
        {
            if (!port.isHeard)
            {
                m_feed->Fact("polled " + Word(name.first + ":" + name.second));
            }
        }
    }

    void NoteUnheard(const Pending& event)
    {
        if (m_unheard.insert(event.to.lp).second)
        {
            m_feed->Fact("unheard " + Word(NameOf(event.to.lp)));
        }
    }

    void ReportMessages()
    {
        for (const auto& [lps, route] : m_routeNumbers)
        {
            const std::string ends = Joined({Word(NameOf(lps.first)), Word(NameOf(lps.second))});
            if (const auto fact = m_routes[route].sample.Fact(ends))
            {
                m_feed->Fact(*fact);
            }
        }
    }

    /// Gives the cause of an `event` that has arrived, and packs it if it is in the sample.
    uint64_t Receive(const std::optional<Pending>& sent, const SST::Event* event)
    {
        if (sent && sent->to.route != 0)
        {
            Route& route = m_routes[sent->to.route];
            if (const uint32_t weight = std::exchange(route.weight, 0))
            {
                m_packing.Add(event, weight, route.sample);
            }
        }
        return sent ? sent->cause : 0;
    }

    /// Counts an event that is sent `to` a port. Only one that is in the sample keeps its route.
    Destination Counted(Destination to)
    {
        const uint32_t weight = to.route == 0 ? 0 : m_routes[to.route].sample.Count();
        if (weight == 0)
        {
            return {to.lp, 0};
        }
        m_routes[to.route].weight += weight;
        return to;
    }

    void FinishRow()
    {
        // What is sent during setup has no cause.
        const uint64_t cause = m_row ? m_row->id : 0;
        if (m_row)
        {
            if (m_row->isNull)
            {
                m_row->cause = Receive(m_nulls[m_row->lp].Take(m_row->time), nullptr);
            }
            m_feed->stopwatch.Add(m_row->costBeforeOutput.value_or(0));
            const double time = static_cast<double>(m_row->time) / m_stepsPerSecond;
            m_feed->Event(m_row->id, m_row->lp, time, m_row->cause, m_sent.size());
            m_row.reset();
        }
        for (const auto& [event, time, to] : m_sent)
        {
            const Pending pending{cause, time, Counted(to)};
            if (event == nullptr)
            {
                m_nulls[to.lp].Add(pending);
            }
            else if (const auto unseen = m_events.Add(event, pending))
            {
                NoteUnheard(*unseen);
                m_feed->Cancel(unseen->cause);
            }
        }
        m_sent.clear();
    }

    Kernel m_kernel;
    std::shared_ptr<Feed> m_feed;
    double m_stepsPerSecond;
    /// The class has no header.
    const void* m_nullType = dlsym(RTLD_DEFAULT, "_ZTIN3SST9NullEventE");
    std::optional<Row> m_row;
    uint64_t m_count = 0;
    std::vector<Sent> m_sent;
    PendingEvents m_events;
    std::vector<Lp> m_lps;
    /// By the receiver's LP.
    std::vector<PendingNulls> m_nulls;
    /// The first is not used.
    std::vector<Route> m_routes = std::vector<Route>(1);
    Packing m_packing;
    /// The last to have had a statistic written, and its LP.
    std::pair<const SST::BaseComponent*, uint32_t> m_writer;
    std::unordered_map<std::string, uint32_t> m_numbers;
    /// By the LPs of the sender and the receiver.
    std::map<std::pair<uint32_t, uint32_t>, uint32_t> m_routeNumbers;
    /// By component and name. Several subcomponents may have a port of one name.
    std::multimap<std::pair<std::string, std::string>, Port> m_ports;
    Latencies m_latencies;
    SST::SimTime_t m_limit = 0;
    bool m_hasEnded = false;
    std::set<uint32_t> m_unheard;
};

/// It ends a parallel run, which would not be recorded.
Recorder&
TheRecorder()
{
    static Recorder* const recorder = [] {
        if (const SST::RankInfo size = Kernel().getNumRanks(); size.rank * size.thread > 1)
        {
            NoteTrouble("record SST on one rank with one thread");
            _exit(EXIT_FAILURE);
        }
        const Stages::Interlude describing(NOBODY);
        return new Recorder;
    }();
    return *recorder;
}

template <class Base> class RecordingTool : public Tool<Base>
{
  public:
    using Tool<Base>::Tool;

    void RunHasEnded() override
    {
        TheRecorder().End();
    }

    /// SST destroys its tools after the components. Every rank then ends MPI.
    ~RecordingTool() override
    {
        Stages::Get().TurnTo(REPEATED);
    }
};

} // namespace

class Events : public RecordingTool<SST::Profile::EventHandlerProfileTool>
{
  public:
    SST_ELI_REGISTER_PROFILETOOL(Events,
                                 SST::Profile::EventHandlerProfileTool,
                                 "critpath",
                                 "events",
                                 SST_ELI_ELEMENT_VERSION(1, 0, 0),
                                 "Records events for critpath")

    using RecordingTool::RecordingTool;

    uintptr_t registerHandler(const SST::AttachPointMetaData& about) override
    {
        return TheRecorder().Register(
            dynamic_cast<const SST::EventHandlerMetaData&>(about).comp_name);
    }

    uintptr_t registerLinkAttachTool(const SST::AttachPointMetaData& about) override
    {
        const auto& port = dynamic_cast<const SST::EventHandlerMetaData&>(about);
        const Destination to = TheRecorder().RegisterPort(port.comp_name, port.port_name);
        return uintptr_t{to.route} << 32 | to.lp;
    }

    void beforeHandler(uintptr_t lp, const SST::Event* event) override
    {
        TheRecorder().Begin(lp, false, event);
    }

    void eventSent(uintptr_t key, SST::Event*& event) override
    {
        const Destination to{static_cast<uint32_t>(key), static_cast<uint32_t>(key >> 32)};
        TheRecorder().NoteSend(to, event);
        // `Link::setFunctor` gives a port a handler that has no profile tools.
        auto* handler = reinterpret_cast<SST::Event::HandlerBase*>(event->delivery_info);
        if (handler && handler->attached_tools == nullptr)
        {
            handler->attachTool(this,
                                SST::EventHandlerMetaData(0, TheRecorder().NameOf(to.lp), "", ""));
        }
    }
};

class Clocks : public RecordingTool<SST::Profile::ClockHandlerProfileTool>
{
  public:
    SST_ELI_REGISTER_PROFILETOOL(Clocks,
                                 SST::Profile::ClockHandlerProfileTool,
                                 "critpath",
                                 "clocks",
                                 SST_ELI_ELEMENT_VERSION(1, 0, 0),
                                 "Records clock ticks for critpath")

    using RecordingTool::RecordingTool;

    uintptr_t registerHandler(const SST::AttachPointMetaData& about) override
    {
        return TheRecorder().Register(
            dynamic_cast<const SST::ClockHandlerMetaData&>(about).comp_name);
    }

    void beforeHandler(uintptr_t lp, const SST::Cycle_t& /* cycle */) override
    {
        TheRecorder().Begin(lp, true, nullptr);
    }
};

} // namespace critpath
