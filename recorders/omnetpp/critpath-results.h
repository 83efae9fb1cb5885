// Tells a witness of the scalars, statistics and vectors that go into the result files.
//
// Each manager here stands in front of the run's own, which still decides what is recorded and
// writes it. So a trial spends as long on its results as the real run does.

#ifndef CRITPATH_RESULTS_H
#define CRITPATH_RESULTS_H

#include "../common/critpath-witness.h"
#include "critpath-names.h"

#include <cmath>
#include <list>
#include <memory>

namespace critpath
{

/// Neither the sign of a zero nor the payload of a NaN means anything.
inline double
Normalised(double value)
{
    return std::isnan(value) ? NAN : value + 0.0;
}

inline uint64_t
BitsOf(double value)
{
    const double plain = Normalised(value);
    uint64_t bits = 0;
    std::memcpy(&bits, &plain, sizeof bits);
    return bits;
}

class Results
{
  public:
    explicit Results(Witness& witness)
        : m_witness(witness)
    {
        m_text.imbue(std::locale::classic());
        m_text.precision(DIGITS);
    }

    /// Its value is the text of `parts`.
    template <class... Parts> void Give(const std::string& name, const Parts&... parts)
    {
        m_text.str("");
        (m_text << ... << Plain(parts));
        m_witness.Result(name, m_text.str());
    }

  private:
    /// As in OMNeT++'s own files.
    static constexpr int DIGITS = 14;

    template <class Part> static const Part& Plain(const Part& part)
    {
        return part;
    }

    static double Plain(double value)
    {
        return Normalised(value);
    }

    Witness& m_witness;
    std::ostringstream m_text;
};

class ScalarWitness final : public cIOutputScalarManager
{
  public:
    /// It owns `real`.
    ScalarWitness(cIOutputScalarManager* real, Results& results, const Names& names)
        : m_real(real),
          m_results(results),
          m_names(names)
    {
    }

    bool recordScalar(cComponent* component,
                      const char* name,
                      double value,
                      opp_string_map* attributes) override
    {
        const bool isRecorded = m_real->recordScalar(component, name, value, attributes);
        if (isRecorded)
        {
            m_results.Give(NameOf(component, name), value);
        }
        return isRecorded;
    }

    bool recordStatistic(cComponent* component,
                         const char* name,
                         cStatistic* statistic,
                         opp_string_map* attributes) override
    {
        const bool isRecorded = m_real->recordStatistic(component, name, statistic, attributes);
        if (isRecorded)
        {
            // clang-format off
            m_results.Give(NameOf(component, name ? name : statistic->getFullName()),
                           "count ", statistic->getCount(), ", mean ", statistic->getMean(),
                           ", from ", statistic->getMin(), " to ", statistic->getMax(),
                           Bins(statistic));
            // clang-format on
        }
        return isRecorded;
    }

    bool recordParameter(cPar* parameter) override
    {
        return m_real->recordParameter(parameter);
    }

    bool recordComponentType(cComponent* component) override
    {
        return m_real->recordComponentType(component);
    }

    void startRun() override
    {
        m_real->startRun();
    }

    void endRun() override
    {
        m_real->endRun();
    }

    [[nodiscard]] const char* getFileName() const override
    {
        return m_real->getFileName();
    }

    void flush() override
    {
        m_real->flush();
    }

  private:
    [[nodiscard]] std::string NameOf(const cComponent* component, const char* name) const
    {
        return m_names.Of(component) + "." + (name && *name ? name : "(unnamed)");
    }

    static std::string Bins(const cStatistic* statistic)
    {
        const auto* histogram = dynamic_cast<const cAbstractHistogram*>(statistic);
        const int count = histogram && histogram->binsAlreadySetUp() ? histogram->getNumBins() : 0;
        uint32_t digest = 0;
        for (int bin = 0; bin < count; ++bin)
        {
            digest = Digest(Digest(digest, BitsOf(histogram->getBinEdge(bin))),
                            BitsOf(histogram->getBinValue(bin)));
        }
        return count == 0
                   ? ""
                   : ", " + std::to_string(count) + " bins, digest " + std::to_string(digest);
    }

    std::unique_ptr<cIOutputScalarManager> m_real;
    Results& m_results;
    const Names& m_names;
};

class VectorWitness final : public cIOutputVectorManager
{
  public:
    /// It owns `real`.
    VectorWitness(cIOutputVectorManager* real, Results& results, const Names& names)
        : m_real(real),
          m_results(results),
          m_names(names)
    {
    }

    /// The run is over. Gives the vectors whose modules are still there.
    void GiveAll()
    {
        for (Vector& vector : m_vectors)
        {
            Give(vector);
        }
    }

#if OMNETPP_VERSION < 0x0601
    void* registerVector(const char* path, const char* name) override
    {
        return Add(m_real->registerVector(path, name), path, name);
    }

    void setVectorAttribute(void* handle, const char* name, const char* value) override
    {
        m_real->setVectorAttribute(static_cast<Vector*>(handle)->handle, name, value);
    }
#else
    void* registerVector(const char* path, const char* name, opp_string_map* attributes) override
    {
        return Add(m_real->registerVector(path, name, attributes), path, name);
    }
#endif

    void deregisterVector(void* handle) override
    {
        Vector& vector = *static_cast<Vector*>(handle);
        m_real->deregisterVector(vector.handle);
        Give(vector);
        m_vectors.erase(vector.place);
    }

    bool record(void* handle, simtime_t time, double value) override
    {
        Vector& vector = *static_cast<Vector*>(handle);
        const bool isRecorded = m_real->record(vector.handle, time, value);
        if (isRecorded)
        {
            ++vector.count;
            vector.digest += Digest(Digest(1, uint64_t(time.raw())), BitsOf(value));
        }
        return isRecorded;
    }

    void startRun() override
    {
        m_real->startRun();
    }

    void endRun() override
    {
        m_real->endRun();
    }

    [[nodiscard]] const char* getFileName() const override
    {
        return m_real->getFileName();
    }

    void flush() override
    {
        m_real->flush();
    }

  private:
    struct Vector
    {
        void* handle;
        std::string name;
        uint64_t count = 0;
        /// A sum, so that the order of values with one time does not count.
        uint32_t digest = 0;
        std::list<Vector>::iterator place = {};
    };

    Vector* Add(void* handle, const char* path, const char* name)
    {
        const cComponent* running = getSimulation()->getContext();
        const bool isOwn = running && running->getFullPath() == path;
        m_vectors.push_back({handle, (isOwn ? m_names.Of(running) : path) + "." + name});
        m_vectors.back().place = std::prev(m_vectors.end());
        return &m_vectors.back();
    }

    /// An empty vector is left out, since a placeholder may have one too.
    void Give(Vector& vector)
    {
        if (const uint64_t count = std::exchange(vector.count, 0); count > 0)
        {
            m_results.Give(vector.name, count, " values, digest ", vector.digest);
        }
    }

    std::unique_ptr<cIOutputVectorManager> m_real;
    Results& m_results;
    const Names& m_names;
    std::list<Vector> m_vectors;
};

} // namespace critpath

#endif // CRITPATH_RESULTS_H
