// Reads the values of a statistic, by posing as one of SST's outputs.

#ifndef CRITPATH_VALUES_H
#define CRITPATH_VALUES_H

#include "critpath-statistics.h"

#include <string>

namespace critpath
{

class ValueReader : SST::Statistics::StatisticFieldsOutput
{
  public:
    /// As in `Sum=12 Count=3`. It is empty for an output that does not take values by fields.
    std::string Read(const StatisticEntry& entry)
    {
        m_text.clear();
        m_output = dynamic_cast<StatisticFieldsOutput*>(entry.output);
        if (m_output)
        {
            // Another thread may be adding fields.
            const std::lock_guard guard(m_output->m_lock);
            entry.statistic->outputStatisticFields(this, entry.isAtEnd);
        }
        return m_text;
    }

  private:
    void Add(fieldHandle_t field, const std::string& value)
    {
        m_text.append(m_text.empty() ? "" : " ");
        m_text.append(m_output->getRegisteredField(field)->getFieldName() + "=" + value);
    }

    void outputField(fieldHandle_t field, int32_t value) override
    {
        Add(field, std::to_string(value));
    }

    void outputField(fieldHandle_t field, uint32_t value) override
    {
        Add(field, std::to_string(value));
    }

    void outputField(fieldHandle_t field, int64_t value) override
    {
        Add(field, std::to_string(value));
    }

    void outputField(fieldHandle_t field, uint64_t value) override
    {
        Add(field, std::to_string(value));
    }

    void outputField(fieldHandle_t field, float value) override
    {
        Add(field, AllDigits(value));
    }

    void outputField(fieldHandle_t field, double value) override
    {
        Add(field, AllDigits(value));
    }

    // SST never calls the rest, since it does not know of this output.
    // clang-format off
    bool checkOutputParameters() override { return true; }
    void printUsage() override {}
    void startOfSimulation() override {}
    void endOfSimulation() override {}
    void implStartOutputEntries(SST::Statistics::StatisticBase*) override {}
    void implStopOutputEntries() override {}
    // clang-format on

    StatisticFieldsOutput* m_output = nullptr;
    std::string m_text;

    NotSerializable(ValueReader)
};

} // namespace critpath

#endif // CRITPATH_VALUES_H
