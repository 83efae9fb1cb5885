// Random numbers that are the same in a trial's sequential run and on its ranks.
//
// Modules share OMNeT++'s generators, so what one draws depends on which others are on its rank.
// In a trial, each module and channel has its own stream of each generator. A parameter's value
// comes from the stream of the module that reads it.
//
// Draws that shape the top level of the network still come from the real generator. Each rank
// builds that level for itself, and a trial has to show it if they would disagree.

#ifndef CRITPATH_GENERATORS_H
#define CRITPATH_GENERATORS_H

#include "../common/critpath-witness.h"
#include "critpath-names.h"

#include <memory>

namespace critpath
{

/// The SplitMix64 generator. It takes no time to seed, and its state is one word.
class Stream final : public cRNG
{
  public:
    explicit Stream(uint64_t seed)
        : m_state(seed)
    {
    }

    void initialize(int, int, int, int, int, cConfiguration*) override
    {
    }

    void selfTest() override
    {
    }

    uint32_t intRandMax() override
    {
        return UINT32_MAX;
    }

    uint32_t intRand() override
    {
        return Next() >> 32;
    }

    uint32_t intRand(uint32_t limit) override
    {
        return limit == 0 ? intRand() : Next() % limit;
    }

    double doubleRand() override
    {
        return static_cast<double>(Next() >> 11) * 0x1p-53;
    }

    double doubleRandNonz() override
    {
        return static_cast<double>(Next() >> 11 | 1) * 0x1p-53;
    }

    double doubleRandIncl1() override
    {
        return static_cast<double>(Next() >> 11) / (0x1p53 - 1);
    }

  private:
    uint64_t Next()
    {
        ++numDrawn;
        uint64_t value = m_state += 0x9E3779B97F4A7C15;
        value = (value ^ value >> 30) * 0xBF58476D1CE4E5B9;
        value = (value ^ value >> 27) * 0x94D049BB133111EB;
        return value ^ value >> 31;
    }

    uint64_t m_state;
};

/// Stands in the place of one of the run's generators, and hands each draw to the right stream.
class Generator final : public cRNG
{
  public:
    /// It owns `real`, which is the run's generator `number`.
    Generator(cRNG* real, int number, std::string_view seedSet, const Names& names)
        : m_real(real),
          m_seed(Digest(Digest(1, seedSet), uint64_t(number))),
          m_shapesNetwork(ShapesNetwork(number)),
          m_names(names)
    {
    }

    /// The stream of `component`, which is null for a draw outside any module or channel.
    cRNG& For(const cComponent* component)
    {
        if (m_simulation.getSimulationStage() == CTX_BUILD && IsLeftReal(component))
        {
            return *m_real;
        }
        const int id = component ? component->getId() : -1;
        const auto known = m_streams.find(id);
        return known != m_streams.end()
                   ? known->second
                   : m_streams.try_emplace(id, SeedOf(component)).first->second;
    }

    void initialize(int seedSet, int id, int count, int rank, int ranks, cConfiguration* config)
        override
    {
        m_real->initialize(seedSet, id, count, rank, ranks, config);
    }

    void selfTest() override
    {
        m_real->selfTest();
    }

    uint32_t intRandMax() override
    {
        return Running().intRandMax();
    }

    uint32_t intRand() override
    {
        return Running().intRand();
    }

    uint32_t intRand(uint32_t limit) override
    {
        return Running().intRand(limit);
    }

    double doubleRand() override
    {
        return Running().doubleRand();
    }

    double doubleRandNonz() override
    {
        return Running().doubleRandNonz();
    }

    double doubleRandIncl1() override
    {
        return Running().doubleRandIncl1();
    }

  private:
    /// Whether a random parameter of the generator `number` decides the topology, or is read on
    /// several ranks. That shows only after the draw, so critpath lists them from the recording.
    static bool ShapesNetwork(int number)
    {
        const char* given = std::getenv("CRITPATH_BUILDING_RNGS");
        const std::string list = " " + std::string(given ? given : "") + " ";
        return list.find(" " + std::to_string(number) + " ") != std::string::npos;
    }

    /// Whether a draw of `component`, as the network is built, comes from the real generator.
    [[nodiscard]] bool IsLeftReal(const cComponent* component) const
    {
        const cModule* network = m_simulation.getSystemModule();
        if (component == network && network && network->parametersFinalized())
        {
            return true;
        }
        const bool isOnEveryRank =
            component == nullptr || component == network ||
            (component->getParentModule() == network && !component->parametersFinalized());
        return m_shapesNetwork && isOnEveryRank;
    }

    cRNG& Running()
    {
        return For(m_simulation.getContext());
    }

    [[nodiscard]] uint64_t SeedOf(const cComponent* component) const
    {
        return Digest(m_seed, component ? m_names.Of(component) : "");
    }

    const cSimulation& m_simulation = *getSimulation();
    std::unique_ptr<cRNG> m_real;
    uint64_t m_seed;
    bool m_shapesNetwork;
    const Names& m_names;
    /// By the component's id.
    std::unordered_map<int, Stream> m_streams;
};

} // namespace critpath

#endif // CRITPATH_GENERATORS_H
