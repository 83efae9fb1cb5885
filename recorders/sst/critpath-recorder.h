// Follows one processor through the stages of a run: set-up, events, output of statistics, and
// finish. A processor is a thread of a rank, and a sequential run has one.

#ifndef CRITPATH_RECORDER_H
#define CRITPATH_RECORDER_H

#include "../common/critpath-stages.h"
#include "critpath-journal.h"
#include "critpath-layout.h"
#include "critpath-packing.h"
#include "critpath-parallel.h"
#include "critpath-restart.h"
#include "critpath-rows.h"
#include "critpath-statistics.h"

#include <typeinfo>

namespace critpath
{

inline const std::vector<std::string> PROCESS_FACTS = ProcessFacts(UsersArguments());

class Recorder
{
  public:
    /// That of this thread. It is never destroyed, since links and handlers refer to it.
    static Recorder& Get()
    {
        if (s_ofThread == nullptr)
        {
            const Kernel kernel;
            RefuseUnrecordable(kernel);
            if (kernel.getRank().thread > 0)
            {
                Stages::BeginThread();
                Stages::Get().TurnTo(DIVIDED);
            }
            const Stages::Interlude describing(NOBODY);
            s_ofThread = new Recorder;
        }
        return *s_ofThread;
    }

    /// The LP of a handler that SST is registering for the component or subcomponent `name`.
    uint32_t Register(const std::string& name)
    {
        // During the run this is too rare to be worth stopping the event's clock.
        const Stages::Interlude registering(NOBODY);
        return m_layout.LpOf(name);
    }

    uintptr_t RegisterPort(const SST::EventHandlerMetaData& about)
    {
        const Stages::Interlude registering(NOBODY);
        return m_layout.RegisterPort(about);
    }

    /// Where the port leads for which `RegisterPort` has given `key`.
    Destination DestinationOf(uintptr_t key)
    {
        Connect();
        return Layout::DestinationOf(key);
    }

    [[nodiscard]] const std::string& NameOf(uint32_t lp) const
    {
        return m_layout.NameOf(lp);
    }

    /// The time from now until `BeginLoop` is the recorder's own.
    void EndSetUp()
    {
        Stages::Get().TurnTo(NOBODY);
        Stages::Get().EndSetUp(m_feed);
        if (m_kernel.IsParallel())
        {
            // Any earlier, the others would count their wait for it as set-up.
            Describe();
        }
        Connect();
        m_layout.ReportLinks();
    }

    void BeginLoop()
    {
        StatisticEntry::Watch([](const StatisticEntry& entry) { Get().TimeOutput(entry); });
        // A model may call `exit`, with its last events still in the journal.
        std::atexit([] {
            s_ofThread && s_ofThread->m_stage == Stage::RUNNING ? Get().m_journal.Pause() : void();
        });
        if (m_kernel.IsParallel() && m_limit > 0)
        {
            m_kernel.Schedule(m_limit, STOPACTIONPRIORITY - 1, [this](SST::Action&) {
                EndParallelLoop();
            });
        }
        // The loops start together, so that no processor's has the set-up of another's recorder.
        if (!MeetAndAskForPrimaries(m_kernel))
        {
            m_feed->Fact("option primary no");
        }
        m_stage = Stage::RUNNING;
        m_feed->SetState(Feed::State::RUNNING);
        m_journal.Start();
    }

    void NoteSend(Destination to, const SST::Event* sent)
    {
        const SST::Event* event = AsHandled(sent);
        if (const uint32_t weight = to.route == 0 ? 0 : m_layout.SampleOf(to.route).Count())
        {
            Pack(event, weight, m_layout.SampleOf(to.route));
        }
        m_journal.NoteSend(to.lp, event, sent->getDeliveryTime());
    }

    /// The time from now until `EndSync` is in no event's cost.
    void BeginSync()
    {
        if (m_stage == Stage::RUNNING)
        {
            m_journal.Pause();
            m_stage = Stage::SYNCHRONISING;
        }
    }

    /// A synchronisation has brought an event for `lp`, in the message with this `key`.
    void NoteArrival(uint32_t lp, const SST::Event* event, uint64_t key)
    {
        m_rows.Arrive(lp, AsHandled(event), event->getDeliveryTime(), key);
    }

    void EndSync()
    {
        if (m_stage != Stage::SYNCHRONISING)
        {
            return;
        }
        m_stage = Stage::RUNNING;
        m_journal.Start();
        // SST sets this time when it finds that the primary components are done.
        if (m_kernel.getEndSimCycle() > 0)
        {
            EndParallelLoop();
        }
    }

    /// A handler starts. `event` is none for a tick, and for a null event.
    void NoteHandler(Note::Kind kind, uint32_t lp, const SST::Event* event)
    {
        m_journal.NoteHandler(kind, lp, event, m_kernel.Now());
    }

    /// The components have finished, and their statistics are written.
    void End()
    {
        if (m_stage == Stage::SET_UP)
        {
            EndSetUp();
            m_stage = Stage::RUNNING;
            m_journal.Start();
        }
        if (m_stage == Stage::RUNNING)
        {
            // Nothing has told of the loop's end, so the last handler's time counts as finish.
            m_journal.Stop();
            const double finish = m_rows.TakeCost();
            EndLoop();
            Stages::Get().Add(DIVIDED, finish);
        }
        if (std::exchange(m_stage, Stage::ENDED) == Stage::ENDED)
        {
            return;
        }
        Stages::Get().TurnTo(NOBODY);
        if (m_limit > 0 && m_kernel.Now() >= m_limit)
        {
            m_feed->Fact("ending limit");
        }
        m_layout.ReportMessages();
        Stages::Get().Report("finish");
        // SST ends in the same way after Ctrl-C.
        m_feed->SetState(Feed::State::PAUSED);
        // It destroys the components next.
        Stages::Get().TurnTo(DIVIDED);
    }

  private:
    enum class Stage
    {
        SET_UP,
        RUNNING,
        SYNCHRONISING,
        FINISHING,
        ENDED,
    };

    /// The time that the statistics of a component or subcomponent have taken to write.
    struct Output
    {
        uint32_t lp;
        double nanoseconds;
    };

    Recorder()
    {
        if (!m_kernel.IsParallel())
        {
            Describe();
        }
    }

    /// Writes what the graph and the options say.
    void Describe()
    {
        const std::string path = GraphFile(m_kernel);
        const Graph graph(path);
        if (IsOurs(path))
        {
            std::remove(path.c_str());
        }
        m_layout.Describe(graph);
#ifdef CRITPATH_SST_15_1
        m_limit = m_kernel.Steps(Option<std::string>("stop-at"));
#else
        m_limit = m_kernel.Steps(graph.stopAt);
#endif
        if (m_kernel.Processor() == 0)
        {
            DescribeRun();
        }
    }

    void DescribeRun()
    {
        for (const std::string& fact : PROCESS_FACTS)
        {
            m_feed->Fact(fact);
        }
        m_feed->Fact("version SST " PACKAGE_VERSION);
        if (m_limit > 0)
        {
            m_feed->Fact("limit " + AllDigits(m_kernel.Seconds(m_limit)));
        }
        if (m_kernel.IsParallel())
        {
            m_feed->Fact("option protocol window");
            m_feed->Fact(ScriptsProcessorsFact(m_kernel));
        }
    }

    /// A component's `setup` may send, so the ports are connected at the first send or after it.
    void Connect()
    {
        if (!m_layout.IsConnected())
        {
            const Stages::Interlude connecting(NOBODY);
            m_layout.Connect();
        }
    }

    /// A placeholder is sent for a null event, and then the handler gets none.
    [[nodiscard]] const SST::Event* AsHandled(const SST::Event* sent) const
    {
        return &typeid(*sent) == m_nullType ? nullptr : sent;
    }

    /// A parallel loop is timed, so its end must be told from the components' finish.
    void EndParallelLoop()
    {
        m_journal.Pause();
        EndLoop();
        Stages::Get().TurnTo(DIVIDED);
    }

    void EndLoop()
    {
        m_stage = Stage::FINISHING;
        m_rows.End();
        if (m_kernel.IsParallel())
        {
            m_feed->SetState(Feed::State::PAUSED);
        }
        for (const auto& [writer, output] : m_outputs)
        {
            Stages::Get().Add(By(NameOf(output.lp)), output.nanoseconds);
        }
        Stages::Get().Report("output");
    }

    void Pack(const SST::Event* event, uint32_t weight, MessageSample& sample)
    {
        if (m_stage != Stage::RUNNING)
        {
            const Stages::Interlude packing(NOBODY);
            m_packing.Add(event, weight, sample);
            return;
        }
        m_journal.Stop();
        m_packing.Add(event, weight, sample);
        m_journal.Start();
    }

    /// Takes a statistic's output out of the cost of the handler before it. SST writes many in a
    /// row, and the time between them is output too.
    void TimeOutput(const StatisticEntry& entry)
    {
        const SST::BaseComponent* writer = entry.statistic->getComponent();
        if (entry.isAtEnd || writer == nullptr || m_stage != Stage::RUNNING)
        {
            entry.Write();
            return;
        }
        if (!m_journal.IsAside())
        {
            m_journal.Stop();
            m_journal.Start();
        }
        entry.Write();
        const double nanoseconds = m_journal.StopAside();
        const auto [output, isNew] = m_outputs.try_emplace(writer);
        if (isNew)
        {
            output->second.lp = m_layout.LpOf(writer->getName());
        }
        output->second.nanoseconds += nanoseconds;
        m_journal.Start();
    }

    static inline thread_local Recorder* s_ofThread = nullptr;

    Stage m_stage = Stage::SET_UP;
    /// The class has no header.
    const void* m_nullType = dlsym(RTLD_DEFAULT, "_ZTIN3SST9NullEventE");
    Kernel m_kernel;
    std::shared_ptr<Feed> m_feed = std::make_shared<Feed>(
        "sst",
        "",
        Rank{m_kernel.Processor(), m_kernel.Processors(), m_kernel.getNumRanks().thread});
    Layout m_layout{*m_feed, m_kernel};
    Rows m_rows{*m_feed, m_kernel, m_layout};
    Journal<Rows> m_journal{m_feed->stopwatch, m_rows};
    Packing m_packing;
    std::unordered_map<const SST::BaseComponent*, Output> m_outputs;
    SST::SimTime_t m_limit = 0;
};

} // namespace critpath

#endif // CRITPATH_RECORDER_H
