// Ends a trial's parallel run as the sequential one ended, so that the two can be compared.
//
// In sequence, SST stops one step after the last primary component is done. In parallel it goes on
// to the next synchronisation, and those extra events would be counted in its statistics.

#ifndef CRITPATH_ENDING_H
#define CRITPATH_ENDING_H

#include "../common/critpath-witness.h"
#include "critpath-components.h"

#include <fstream>
#include <sst/core/action.h>

namespace critpath
{

/// Stops the run after all else at its time, and has SST say that the run ended at `end`.
class Stop : public SST::Action
{
  public:
    explicit Stop(SST::SimTime_t end)
        : m_end(end)
    {
        setPriority(EXITPRIORITY);
    }

  private:
    void execute() override
    {
        endSimulation(m_end);
        delete this;
    }

    SST::SimTime_t m_end;

    NotSerializable(Stop)
};

/// Drops what is sent on a link for after the run. If SST stops between two synchronisations, it
/// hands the events that wait to cross to the components' `complete`, as if they were untimed data.
class Curfew : public SST::Link::AttachPoint
{
  public:
    explicit Curfew(SST::SimTime_t last)
        : m_last(last)
    {
    }

    uintptr_t registerLinkAttachTool(const SST::AttachPointMetaData& /* about */) override
    {
        return 0;
    }

    /// A dropped event is not freed, since in sequence its sender could still look at it.
    void eventSent(uintptr_t /* key */, SST::Event*& event) override
    {
        event = event->getDeliveryTime() > m_last ? nullptr : event;
    }

  private:
    SST::SimTime_t m_last;
};

constexpr const char* ENDING_FILE = "/ending";

/// Leaves in the sequential run's folder when it has ended, and the time of its `lastEvent`.
inline void
SaveEnding(const Kernel& kernel, SST::SimTime_t lastEvent)
{
    std::ofstream(std::string(TrialFolder()) + ENDING_FILE)
        << Joined({std::to_string(kernel.getEndSimCycle()), std::to_string(lastEvent)});
}

/// Has this thread end in the same way, if CRITPATH_SEQUENTIAL names that folder.
inline void
RepeatEnding(Kernel& kernel)
{
    const char* folder = std::getenv("CRITPATH_SEQUENTIAL");
    SST::SimTime_t end = 0, lastEvent = 0;
    // A run whose events ran out has ended at the last step that there is.
    if (!folder || !(std::ifstream(std::string(folder) + ENDING_FILE) >> end >> lastEvent) ||
        end == UINT64_MAX)
    {
        return;
    }
    kernel.Schedule(end + 1, new Stop(end));
    // The links refer to it for as long as they last.
    auto* curfew = new Curfew(std::max(end, lastEvent));
    for (const LivePort& port : LivePorts())
    {
        if (port.link->pair_link->type == SST::Link::SYNC)
        {
            port.link->attachTool(curfew, SST::AttachPointMetaData());
        }
    }
}

} // namespace critpath

#endif // CRITPATH_ENDING_H
