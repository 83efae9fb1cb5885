// Records a run of SST 15 or 16 for `critpath record`, as profile tools for the handlers of events,
// for those of clocks, and for synchronisations. SST makes them on each thread of each rank. A
// component, with its subcomponents, is an LP.

#include "critpath-kernel.h"

#include <sst/core/profile/clockHandlerProfileTool.h>
#include <sst/core/profile/eventHandlerProfileTool.h>
#include <sst/core/profile/syncProfileTool.h>

#include "critpath-recorder.h"
#include "critpath-report.h"
#include "critpath-shortcuts.h"

namespace critpath
{
namespace
{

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

template <class Base> class RecordingTool : public Tool<Base>
{
  public:
    using Tool<Base>::Tool;

    void RunHasEnded() override
    {
        m_recorder.End();
        const Stages::Interlude hiding(NOBODY);
        LeaveOutOfReport(this->getName());
    }

    /// SST destroys its tools after the components. Every rank then ends MPI.
    ~RecordingTool() override
    {
        Stages::Get().TurnTo(REPEATED);
        if (!m_isOnMainThread)
        {
            Stages::Get().Report("finish");
        }
    }

  protected:
    Recorder& m_recorder = Recorder::Get();

  private:
    bool m_isOnMainThread = Kernel().getRank().thread == 0;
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

    Events(const std::string& name, SST::Params& params)
        : RecordingTool(name, params)
    {
        Kernel().AtStartOfLoop([this] {
            m_recorder.EndSetUp();
            Shortcuts<Events>::Lay(*this);
            WatchArrivals();
            m_recorder.BeginLoop();
        });
    }

    uintptr_t registerHandler(const SST::AttachPointMetaData& about) override
    {
        return m_recorder.Register(dynamic_cast<const SST::EventHandlerMetaData&>(about).comp_name);
    }

    uintptr_t registerLinkAttachTool(const SST::AttachPointMetaData& about) override
    {
        return m_recorder.RegisterPort(dynamic_cast<const SST::EventHandlerMetaData&>(about));
    }

    void beforeHandler(uintptr_t lp, const SST::Event* event) override
    {
        m_recorder.NoteHandler(Note::Kind::EVENT, lp, event);
    }

    void eventSent(uintptr_t key, SST::Event*& event) override
    {
        const Destination to = DestinationOf(key);
        NoteSend(to, event);
        if (to.lp < Destination::FIRST_GATE)
        {
            NoteReceiver(to.lp, event);
        }
    }

    Destination DestinationOf(uintptr_t key)
    {
        return m_recorder.DestinationOf(key);
    }

    void NoteSend(Destination to, const SST::Event* event)
    {
        m_recorder.NoteSend(to, event);
    }

    /// `Link::setFunctor` gives a port a handler that has no profile tools.
    void NoteReceiver(uint32_t lp, const SST::Event* event)
    {
        auto* handler = reinterpret_cast<SST::Event::HandlerBase*>(event->delivery_info);
        if (handler && handler->attached_tools == nullptr)
        {
            handler->attachTool(this, SST::EventHandlerMetaData(0, m_recorder.NameOf(lp), "", ""));
        }
    }

  private:
    void WatchArrivals()
    {
        const SST::RankInfo here = Kernel().getRank();
        for (const LivePort& port : LivePorts())
        {
            if (IsCut(*port.link) && port.Handler())
            {
                const uint32_t lp = m_recorder.Register(port.part->getName());
                Arrivals::Watch(*port.link,
                                here,
                                [this, lp](const SST::Event* event, uint64_t key) {
                                    m_recorder.NoteArrival(lp, event, key);
                                    NoteReceiver(lp, event);
                                });
            }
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
        return m_recorder.Register(dynamic_cast<const SST::ClockHandlerMetaData&>(about).comp_name);
    }

    void beforeHandler(uintptr_t lp, const SST::Cycle_t& /* cycle */) override
    {
        m_recorder.NoteHandler(Note::Kind::TICK, lp, nullptr);
    }
};

class Syncs : public RecordingTool<SST::Profile::SyncProfileTool>
{
  public:
    SST_ELI_REGISTER_PROFILETOOL(Syncs,
                                 SST::Profile::SyncProfileTool,
                                 "critpath",
                                 "syncs",
                                 SST_ELI_ELEMENT_VERSION(1, 0, 0),
                                 "Keeps synchronisations out of critpath's costs")

    using RecordingTool::RecordingTool;

#ifdef CRITPATH_SST_16
    /// SST calls it twice for each.
    void syncManagerStart(bool /* isBetweenRanks */) override
#else
    void syncManagerStart() override
#endif
    {
        m_recorder.BeginSync();
    }

    void syncManagerEnd() override
    {
        m_recorder.EndSync();
    }
};

} // namespace critpath
