// Records a run of SST 15 or 16 for `critpath record`, as two profile tools: one for the handlers
// of events and one for those of clocks. A component, with its subcomponents, is an LP.

// SST's other headers need this one first.
#include <sst/core/sst_config.h>

#include <sst/core/profile/clockHandlerProfileTool.h>
#include <sst/core/profile/eventHandlerProfileTool.h>
#include <sst/core/realtimeAction.h>
#include <sst/core/unitAlgebra.h>

// It is the first to have its graph's header in that folder.
#if __has_include(<sst/core/model/configGraph.h>)
#define CRITPATH_SST_16
#endif

#include "../common/critpath-process.h"
#include "critpath-graph.h"
#include "critpath-restart.h"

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

/// The only installed class that tells the simulated time.
struct Kernel : SST::RealTimeAction
{
    void execute() override
    {
    }
};

const std::vector<std::string> PROCESS_FACTS = ProcessFacts(UsersArguments());

/// A handler costs the time until the next one starts, so with SST's own loop. A tick has no cause:
/// it needs only what its component did before.
class Recorder
{
  public:
    Recorder()
        : m_feed("sst", ""),
          m_stepsPerSecond(SST::UnitAlgebra(m_kernel.getCoreTimeBase()).invert().getDoubleValue())
    {
        for (const std::string& fact : PROCESS_FACTS)
        {
            m_feed.Fact(fact);
        }
        m_feed.Fact("version SST " PACKAGE_VERSION);
        const std::string path = std::getenv(GRAPH_VARIABLE);
        const Graph graph(path);
        if (path.rfind(RecordingFile(""), 0) == 0)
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
    }

    uint32_t LpOf(const std::string& name)
    {
        const auto [known, isNew] = m_lps.try_emplace(OwnerOf(name), 0);
        if (isNew)
        {
            known->second = m_feed.DeclareLp(known->first);
            m_names.push_back(known->first);
            m_feed.Fact("node " + Word(known->first));
        }
        return known->second;
    }

    [[nodiscard]] const std::string& NameOf(uint32_t lp) const
    {
        return m_names[lp];
    }

    /// Notes that a port has a handler, and gives the LP that it sends to.
    uint32_t ReceiverOf(const std::string& component, const std::string& port)
    {
        const auto [first, last] = m_ports.equal_range({OwnerOf(component), port});
        const auto found =
            std::find_if(first, last, [](const auto& it) { return !it.second.isHeard; });
        if (found != last)
        {
            found->second.isHeard = true;
        }
        // A self-link is not in the graph.
        return first == last ? LpOf(component) : (found != last ? found : first)->second.receiver;
    }

    /// While the clock runs, what is sent is only listed.
    void NoteSend(uint32_t receiver, const SST::Event* event)
    {
        m_sent.push_back({event, &typeid(*event), receiver, event->getDeliveryTime()});
    }

    /// A handler starts. `event` is none for a tick, and for an event that was sent as none.
    void Begin(uint32_t lp, bool isTick, const SST::Event* event)
    {
        if (m_row)
        {
            m_feed.stopwatch.Stop();
        }
        else
        {
            NoteUnheardPorts();
        }
        FinishRow();
        const SST::SimTime_t time = m_kernel.getCurrentSimCycle();
        const uint64_t cause = isTick  ? 0
                               : event ? Take(m_causes, event).cause
                                       : Take(m_causesOfNone, {lp, time}).cause;
        m_row = Row{++m_count, lp, time, cause};
        m_feed.stopwatch.Start();
    }

    /// The components have finished since the last handler, so its time is not known.
    void End()
    {
        const SST::SimTime_t last = m_row ? m_row->time : 0;
        FinishRow();
        for (const auto& [event, pending] : m_causes)
        {
            if (pending.time < last)
            {
                NoteUnheard(pending);
            }
        }
        // SST ends in the same way after Ctrl-C.
        m_feed.SetState(Feed::State::PAUSED);
    }

  private:
    struct Row
    {
        uint64_t id;
        uint32_t lp;
        SST::SimTime_t time;
        uint64_t cause;
    };

    struct Sent
    {
        const SST::Event* event;
        const std::type_info* type;
        uint32_t receiver;
        SST::SimTime_t time;
    };

    /// An event that has been sent, and that no handler has had yet.
    struct Pending
    {
        uint64_t cause;
        uint32_t receiver;
        SST::SimTime_t time;
    };

    struct Port
    {
        uint32_t receiver;
        bool isHeard;
    };

    void Describe(const Link& link)
    {
        for (const size_t side : {0, 1})
        {
            const LinkEnd &from = link.ends[side], &to = link.ends[1 - side];
            if (from.component.empty() || to.component.empty())
            {
                return;
            }
            m_ports.insert({{from.component, from.port}, {LpOf(to.component), false}});
            if (from.component == to.component)
            {
                continue;
            }
            const std::string ends = Word(from.component) + " " + Word(to.component);
            const double steps =
                std::round(SST::UnitAlgebra(from.latency).getDoubleValue() * m_stepsPerSecond);
            char latency[32];
            std::snprintf(latency, sizeof latency, " %.17g", steps / m_stepsPerSecond);
            m_feed.Fact("link " + ends + latency);
            if (link.isNoCut && side == 0)
            {
                m_feed.Fact("tie " + ends + " no-cut");
            }
        }
    }

    /// SST calls a profile tool only for a port that is configured with a handler.
    void NoteUnheardPorts()
    {
        for (const auto& [name, port] : std::exchange(m_ports, {}))
        {
            if (!port.isHeard)
            {
                m_feed.Fact("polled " + Word(name.first + ":" + name.second));
            }
        }
    }

    void NoteUnheard(const Pending& event)
    {
        if (m_unheard.insert(event.receiver).second)
        {
            m_feed.Fact("unheard " + Word(NameOf(event.receiver)));
        }
    }

    void FinishRow()
    {
        const auto row = std::exchange(m_row, std::nullopt);
        if (row)
        {
            m_feed.Event(row->id,
                         row->lp,
                         static_cast<double>(row->time) / m_stepsPerSecond,
                         row->cause,
                         m_sent.size());
        }
        // What is sent during setup has no cause.
        const uint64_t cause = row ? row->id : 0;
        for (const Sent& sent : m_sent)
        {
            const Pending pending{cause, sent.receiver, sent.time};
            // A placeholder is sent for none, and then the handler gets none.
            if (std::strcmp(sent.type->name(), "N3SST9NullEventE") == 0)
            {
                m_causesOfNone.insert({{sent.receiver, sent.time}, pending});
            }
            else if (const auto [known, isNew] = m_causes.try_emplace(sent.event, pending); !isNew)
            {
                // The last event at this address has come and gone unseen.
                NoteUnheard(known->second);
                m_feed.Cancel(std::exchange(known->second, pending).cause);
            }
        }
        m_sent.clear();
    }

    template <class Causes>
    static Pending Take(Causes& causes, const typename Causes::key_type& key)
    {
        const auto [first, last] = causes.equal_range(key);
        if (first == last)
        {
            return {};
        }
        const Pending pending = first->second;
        causes.erase(first);
        return pending;
    }

    Kernel m_kernel;
    Feed m_feed;
    double m_stepsPerSecond;
    std::unordered_map<std::string, uint32_t> m_lps;
    std::vector<std::string> m_names;
    /// By component and name. Several subcomponents may have a port of one name.
    std::multimap<std::pair<std::string, std::string>, Port> m_ports;
    std::optional<Row> m_row;
    uint64_t m_count = 0;
    std::vector<Sent> m_sent;
    /// A sequential run delivers the very object that was sent.
    std::unordered_map<const SST::Event*, Pending> m_causes;
    std::multimap<std::pair<uint32_t, SST::SimTime_t>, Pending> m_causesOfNone;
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
        return new Recorder;
    }();
    return *recorder;
}

template <class Base> class Tool : public Base
{
  public:
    using Base::Base;

#ifdef CRITPATH_SST_16
    void outputData(SST::Util::DataRecord* /* record */, SST::RankInfo /* rank */) override
#else
    void outputData(FILE* /* file */) override
#endif
    {
        TheRecorder().End();
    }
};

} // namespace

class Events : public Tool<SST::Profile::EventHandlerProfileTool>
{
  public:
    SST_ELI_REGISTER_PROFILETOOL(Events,
                                 SST::Profile::EventHandlerProfileTool,
                                 "critpath",
                                 "events",
                                 SST_ELI_ELEMENT_VERSION(1, 0, 0),
                                 "Records events for critpath")

    using Tool::Tool;

    uintptr_t registerHandler(const SST::AttachPointMetaData& about) override
    {
        return TheRecorder().LpOf(dynamic_cast<const SST::EventHandlerMetaData&>(about).comp_name);
    }

    uintptr_t registerLinkAttachTool(const SST::AttachPointMetaData& about) override
    {
        const auto& port = dynamic_cast<const SST::EventHandlerMetaData&>(about);
        return TheRecorder().ReceiverOf(port.comp_name, port.port_name);
    }

    void beforeHandler(uintptr_t lp, const SST::Event* event) override
    {
        TheRecorder().Begin(lp, false, event);
    }

    void eventSent(uintptr_t receiver, SST::Event*& event) override
    {
        TheRecorder().NoteSend(receiver, event);
        // `Link::setFunctor` gives a port a handler that has no profile tools.
        auto* handler = reinterpret_cast<SST::Event::HandlerBase*>(event->delivery_info);
        if (handler && handler->attached_tools == nullptr)
        {
            handler->attachTool(
                this,
                SST::EventHandlerMetaData(0, TheRecorder().NameOf(receiver), "", ""));
        }
    }
};

class Clocks : public Tool<SST::Profile::ClockHandlerProfileTool>
{
  public:
    SST_ELI_REGISTER_PROFILETOOL(Clocks,
                                 SST::Profile::ClockHandlerProfileTool,
                                 "critpath",
                                 "clocks",
                                 SST_ELI_ELEMENT_VERSION(1, 0, 0),
                                 "Records clock ticks for critpath")

    using Tool::Tool;

    uintptr_t registerHandler(const SST::AttachPointMetaData& about) override
    {
        return TheRecorder().LpOf(dynamic_cast<const SST::ClockHandlerMetaData&>(about).comp_name);
    }

    void beforeHandler(uintptr_t lp, const SST::Cycle_t& /* cycle */) override
    {
        TheRecorder().Begin(lp, true, nullptr);
    }
};

} // namespace critpath
