// Starts and ends MPI for a program that knows nothing of it.

#ifndef CRITPATH_WORLD_H
#define CRITPATH_WORLD_H

#include "critpath-output.h"
#include "critpath-queue.h"

namespace critpath::ranks
{

class World
{
  public:
    /// From now on, the process is a rank.
    static void Join()
    {
        static const pid_t process = getpid();
        MPI_Init(nullptr, nullptr);
        std::atexit([] { getpid() == process ? Leave() : void(); });
        Connect(ENGINE);
        if (ns3::MpiInterface::GetSize() != RANKS)
        {
            Refuse("the launcher started " + std::to_string(ns3::MpiInterface::GetSize()) +
                   " ranks in place of " + std::to_string(RANKS) +
                   ". It has to belong to the MPI that ns-3 was built with.");
        }
        g_isDistributed = true;
        g_output.SetRank(ns3::MpiInterface::GetSystemId());
    }

    /// The class of the engine for the simulator's present life.
    static const std::string& Engine()
    {
        return s_engine;
    }

    /// Prepares for another life of the simulator, whose `Destroy` has freed the engine's buffers.
    /// ns-3 cannot start null messages twice, so later lives have windows.
    static void Reconnect()
    {
        // Null messages may still be on their way, and must not reach a new communicator.
        if (s_engine != NULL_MESSAGE_ENGINE)
        {
            ns3::MpiInterface::Disable();
        }
        Connect("ns3::DistributedSimulatorImpl");
    }

    static uint64_t Reduce(uint64_t value, MPI_Op operation)
    {
        if (g_isDistributed)
        {
            MPI_Allreduce(MPI_IN_PLACE, &value, 1, MPI_UINT64_T, operation, MPI_COMM_WORLD);
        }
        return value;
    }

  private:
    static void Connect(const std::string& engine)
    {
        constexpr const char* SETTING = "SimulatorImplementationType";
        ns3::StringValue programs;
        ns3::GlobalValue::GetValueByName(SETTING, programs);
        ns3::GlobalValue::Bind(SETTING, ns3::StringValue(engine));
        ns3::MpiInterface::Enable(MPI_COMM_WORLD);
        ns3::GlobalValue::Bind(SETTING, programs);
        s_engine = engine;
    }

    /// A rank that exits in an event must not wait for the others, which are waiting for it.
    static void Leave()
    {
        if (!g_isRunning)
        {
            MPI_Finalize();
            g_isDistributed = false;
        }
    }

    static inline std::string s_engine;
};

} // namespace critpath::ranks

#endif // CRITPATH_WORLD_H
