// Watches an unedited OMNeT++ 6 model for `critpath try`, in a sequential run or on one rank. It
// gives a witness the model's events and results, stops the run at the trial's limit, and has both
// runs draw the same random numbers.
//
// It is preloaded, so the functions at the end of this file take the place of the kernel's own, and
// then call those. The event log's hooks would cost more, and do not tell when an event ends.

#include "../common/critpath-process.h"
#include "../common/critpath-witness.h"
#include "critpath-generators.h"
#include "critpath-names.h"
#include "critpath-results.h"
#include "envir/envirbase.h"

#include <array>

#if OMNETPP_VERSION < 0x0600
#error "critpath tries models of OMNeT++ 6"
#endif

namespace critpath
{
namespace
{

/// Tells a module's simultaneous events apart, by what stays the same when a message is packed.
/// Names are left out, since models put running numbers in them.
class Kinds
{
  public:
    uint64_t Of(const cMessage& message)
    {
        const uint64_t gateAndKind =
            uint64_t{uint32_t(message.getArrivalGateId())} << 32 | uint16_t(message.getKind());
        const int64_t bits =
            message.isPacket() ? static_cast<const cPacket&>(message).getBitLength() : 0;
        uint64_t kind = Digest(OfClass(typeid(message)), gateAndKind);
        kind = Digest(kind, uint64_t(message.getSendingTime().raw()));
        return Digest(kind, uint64_t(bits));
    }

  private:
    uint64_t OfClass(const std::type_info& type)
    {
        auto& [known, digest] = m_classes[uintptr_t(&type) / sizeof(void*) % m_classes.size()];
        if (known != &type)
        {
            known = &type;
            digest = Digest(0, type.name());
        }
        return digest;
    }

    /// A cache of the digests of classes' names.
    std::array<std::pair<const std::type_info*, uint64_t>, 256> m_classes{};
};

/// The process's one run. It is never destroyed, since the kernel records results until it exits.
class Trial
{
  public:
    static inline Trial* s_current = nullptr;

    explicit Trial(envir::EnvirBase& envir)
        : m_witness(envir.getParsimNumPartitions() > 0 ? envir.getParsimProcId() : 0)
    {
        ApplyLimit(envir.opt->simtimeLimit);
        const char* seedSet = envir.getConfigEx()->getVariable(CFGVAR_SEEDSET);
        for (int number = 0; number < envir.getNumRNGs(); ++number)
        {
            envir.rngs[number] =
                new Generator(envir.rngs[number], number, seedSet ? seedSet : "", names);
        }
        envir.outScalarManager = new ScalarWitness(envir.outScalarManager, m_results, names);
        envir.outvectorManager = m_vectors =
            new VectorWitness(envir.outvectorManager, m_results, names);
    }

    void Note(SimulationLifecycleEventType stage)
    {
        if (stage == LF_ON_SIMULATION_START)
        {
            m_witness.BeginLoop();
        }
        else if (stage == LF_PRE_NETWORK_FINISH)
        {
            m_witness.EndLoop();
        }
        else if (stage == LF_POST_NETWORK_FINISH)
        {
            m_vectors->GiveAll();
            m_witness.Flush();
        }
        else if (stage == LF_ON_SIMULATION_ERROR || stage == LF_ON_RUN_END)
        {
            m_witness.Flush();
        }
    }

    /// The protocol's own messages never get this far, and the time limit's event is no message.
    void BeginEvent(const cEvent& event)
    {
        if (event.isMessage())
        {
            const auto& message = static_cast<const cMessage&>(event);
            const double time =
                static_cast<double>(event.getArrivalTime().raw()) / m_stepsPerSecond;
            m_witness.BeginEvent(LpOf(message.getArrivalModuleId()), time, m_kinds.Of(message));
        }
    }

    void EndEvent()
    {
        m_witness.EndEvent();
    }

    Names names;

  private:
    static constexpr uint32_t UNKNOWN = UINT32_MAX;

    /// The model's `own` limit is negative if it has none.
    static void ApplyLimit(simtime_t& own)
    {
        const double latest = (own < SIMTIME_ZERO ? SimTime::getMaxTime() : own).dbl();
        if (const std::optional<double> limit = TrialLimit(); limit && *limit < latest)
        {
            own = *limit;
        }
    }

    uint32_t LpOf(int module)
    {
        if (static_cast<size_t>(module) >= m_lps.size())
        {
            m_lps.resize(module + 1, UNKNOWN);
        }
        if (m_lps[module] == UNKNOWN)
        {
            m_lps[module] = m_witness.Lp(names.Of(getSimulation()->getModule(module)));
        }
        return m_lps[module];
    }

    Witness m_witness;
    Results m_results{m_witness};
    VectorWitness* m_vectors = nullptr;
    Kinds m_kinds;
    /// By the module's id.
    std::vector<uint32_t> m_lps;
    double m_stepsPerSecond = static_cast<double>(SimTime::getScale());
};

class Listener : public cISimulationLifecycleListener
{
    void lifecycleEvent(SimulationLifecycleEventType stage, cObject* /* details */) override
    {
        if (stage == LF_PRE_NETWORK_SETUP && TrialFolder())
        {
            if (Trial::s_current)
            {
                throw cRuntimeError("A trial is of one run. Choose it with -r");
            }
            Trial::s_current = new Trial(dynamic_cast<envir::EnvirBase&>(*getEnvir()));
        }
        else if (Trial::s_current)
        {
            Trial::s_current->Note(stage);
        }
    }
};

} // namespace
} // namespace critpath

EXECUTE_ON_STARTUP(omnetpp::getEnvir()->addLifecycleListener(new critpath::Listener))

void
omnetpp::cSimulation::executeEvent(cEvent* event)
{
    using namespace critpath;
    static const auto original = Original<void(cSimulation*, cEvent*)>(
        "_ZN7omnetpp11cSimulation12executeEventEPNS_6cEventE");
    Trial* trial = Trial::s_current;
    if (trial == nullptr)
    {
        original(this, event);
        return;
    }
    trial->BeginEvent(*event);
    original(this, event);
    trial->EndEvent();
}

int
omnetpp::cSimulation::registerComponent(cComponent* component)
{
    using namespace critpath;
    static const auto original = Original<int(cSimulation*, cComponent*)>(
        "_ZN7omnetpp11cSimulation17registerComponentEPNS_10cComponentE");
    const int id = original(this, component);
    if (Trial::s_current)
    {
        Trial::s_current->names.NoteCreation(id);
    }
    return id;
}

/// A channel is not the running component when it draws: the sender is, or on ranks maybe none.
omnetpp::cRNG*
omnetpp::cComponent::getRNG(int number) const
{
    using namespace critpath;
    static const auto original =
        Original<cRNG*(const cComponent*, int)>("_ZNK7omnetpp10cComponent6getRNGEi");
    cRNG* generator = original(this, number);
    auto* ours = Trial::s_current && isChannel() ? dynamic_cast<Generator*>(generator) : nullptr;
    return ours ? &ours->For(this) : generator;
}
