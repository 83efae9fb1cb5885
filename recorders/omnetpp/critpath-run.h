// Which run this is, and the settings that decide whether it can be made in parallel.

#ifndef CRITPATH_RUN_H
#define CRITPATH_RUN_H

#include "../common/critpath-process.h"
#include "common/ver.h"
#include "critpath-modules.h"
#include "envir/envirbase.h"

namespace critpath
{

inline envir::EnvirBase&
Envir()
{
    return *static_cast<envir::EnvirBase*>(getEnvir());
}

/// While it lives, an error that the recorder provokes and catches starts no debugger.
class QuietErrors
{
  public:
    ~QuietErrors()
    {
        Envir().debugOnErrors = m_debugs;
    }

  private:
    bool m_debugs = std::exchange(Envir().debugOnErrors, false);
};

inline std::string
Variable(const char* name)
{
    return Envir().getConfigEx()->getVariable(name);
}

/// The seed that the configuration gives to a generator, unless that is a sequential run's default.
inline std::optional<long>
GivenSeed(int stream)
{
    const std::string key = "seed-" + std::to_string(stream) + "-mt";
    const std::string ranksKey = key + "-p" + std::to_string(ThisRank().number);
    const cConfiguration& config = *Envir().getConfig();
    if (const char* text = IsOnRanks() ? config.getConfigValue(ranksKey.c_str()) : nullptr)
    {
        const long seed = cConfiguration::parseLong(text, nullptr);
        const long usual = long{Envir().opt->seedset} * Envir().getNumRNGs() + stream;
        return seed == usual ? std::nullopt : std::optional(seed);
    }
    const char* text = config.getConfigValue(key.c_str());
    return text ? std::optional(cConfiguration::parseLong(text, nullptr)) : std::nullopt;
}

/// The libraries that the configuration loads, one to a line. An exported .ini file loads
/// companion.cc before them.
inline std::string
ModelsLibraries()
{
    const std::vector<std::string> files =
        Envir().getConfig()->getAsFilenames(cConfigOption::get("load-libs"));
    const bool hasCompanion = cObjectFactory::find("critpath::NullMessageProtocol") != nullptr;
    std::string libraries;
    for (size_t index = hasCompanion ? 1 : 0; index < files.size(); ++index)
    {
        libraries += (libraries.empty() ? "" : "\n") + files[index];
    }
    return libraries;
}

inline void
DescribeOptions(Modules& modules)
{
    const auto option = [&](const std::string& name, const std::string& value) {
        modules.Fact("option " + name + " " + Word(value));
    };
    option("num-rngs", std::to_string(Envir().getNumRNGs()));
    option("rng-class", Envir().getRNG(0)->getClassName());
    IsOnRanks() ? option("protocol", "null-message")
                : option("scheduler-class", getSimulation()->getScheduler()->getClassName());
    for (int stream = 0; stream < Envir().getNumRNGs(); ++stream)
    {
        if (const std::optional<long> seed = GivenSeed(stream))
        {
            option("seed-" + std::to_string(stream) + "-mt", std::to_string(*seed));
        }
    }
    option("load-libs", ModelsLibraries());
#ifdef WITH_PARSIM
    option("mpi", cObjectFactory::find("omnetpp::cMPICommunications") ? "yes" : "no");
#else
    option("mpi", "no");
#endif
}

inline void
DescribeRun(Modules& modules)
{
    cConfigurationEx& config = *Envir().getConfigEx();
    const std::string name = Variable(CFGVAR_CONFIGNAME);
    modules.Fact("version OMNeT++ " OMNETPP_VERSION_STR);
    modules.Fact("kernel " + Word(LibraryOf("_ZN7omnetpp5envir18setupUserInterfaceEiPPc")));
    modules.Fact("run " + Word(name) + " " + Variable(CFGVAR_RUNNUMBER) + " " +
                 std::to_string(config.getNumRunsInConfig(name.c_str())));
    for (const char* variable : config.getIterationVariableNames())
    {
        modules.Fact("variable " + Word(variable) + " " + Word(Variable(variable)));
    }
    const char* given = Envir().args->optionValue('r');
    const std::string filter =
        given ? given : config.getAsString(cConfigOption::get("cmdenv-runs-to-execute"));
    std::string batch = "batch";
    for (const int run : Envir().resolveRunFilter(name.c_str(), filter.c_str()))
    {
        batch += " " + std::to_string(run);
    }
    modules.Fact(batch);
    if (Envir().opt->simtimeLimit >= SIMTIME_ZERO)
    {
        modules.Fact("limit " + Envir().opt->simtimeLimit.str());
    }
    DescribeOptions(modules);
}

} // namespace critpath

#endif // CRITPATH_RUN_H
