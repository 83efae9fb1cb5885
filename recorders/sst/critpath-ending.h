// Ends a trial's parallel run where the sequential one ended.
//
// In sequence, SST stops one step after the last primary component is done. In parallel it goes on
// to the next synchronisation, and those extra events would be counted in its statistics.

#ifndef CRITPATH_ENDING_H
#define CRITPATH_ENDING_H

#include "../common/critpath-witness.h"
#include "critpath-kernel.h"

#include <fstream>
#include <sst/core/action.h>

namespace critpath
{

class Ending : public SST::Action
{
  public:
    /// Leaves the time at which a sequential run has ended in its folder.
    static void Save(const Kernel& kernel)
    {
        std::ofstream(TrialFolder() + FILE_NAME) << std::to_string(kernel.getEndSimCycle());
    }

    /// Ends a parallel run at that time, if CRITPATH_SEQUENTIAL names that folder.
    static void Schedule(Kernel& kernel)
    {
        const char* folder = std::getenv("CRITPATH_SEQUENTIAL");
        SST::SimTime_t end = 0;
        // A run whose events ran out has ended at the last step that there is.
        if (folder && std::ifstream(folder + FILE_NAME) >> end && end < UINT64_MAX)
        {
            kernel.Schedule(end + 1, new Ending(end));
        }
    }

  private:
    static inline const std::string FILE_NAME = "/end";

    explicit Ending(SST::SimTime_t end)
        : m_end(end)
    {
        setPriority(EXITPRIORITY);
    }

    void execute() override
    {
        endSimulation(m_end);
        delete this;
    }

    SST::SimTime_t m_end;

    NotSerializable(Ending)
};

} // namespace critpath

#endif // CRITPATH_ENDING_H
