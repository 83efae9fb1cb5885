// Tells which of two simultaneous events on different ranks a sequential run would execute first.
//
// ns-3 takes the one that was scheduled first. If both were scheduled at one time, that is the one
// whose parent ran first, and so on back to `main`. So the order follows from the delays between an
// event's ancestors. Only the latest delays are kept, and the order is a guess if all those agree.

#ifndef CRITPATH_LINEAGE_H
#define CRITPATH_LINEAGE_H

#include <algorithm>
#include <array>
#include <cstdint>

namespace critpath::ranks
{

class Lineage
{
  public:
    Lineage()
    {
        m_spells.fill(BEFORE_ALL);
    }

    /// Of `main` itself, as it schedules its event number `root`.
    explicit Lineage(uint64_t root)
        : Lineage()
    {
        m_root = root;
    }

    /// Of an event that this one schedules, `delay` time steps ahead.
    [[nodiscard]] Lineage Child(uint64_t delay) const
    {
        Lineage child = *this;
        const uint64_t kept = std::min(delay, DelayOf(BEFORE_ALL) - 1);
        if (kept == Delay() && CountOf(m_spells[0]) < MOST_REPEATS)
        {
            ++child.m_spells[0];
        }
        else
        {
            std::copy(m_spells.begin(), m_spells.end() - 1, child.m_spells.begin() + 1);
            child.m_spells[0] = kept << COUNT_BITS | 1;
        }
        return child;
    }

    /// How long before its time the event was scheduled.
    [[nodiscard]] uint64_t Delay() const
    {
        return DelayOf(m_spells[0]);
    }

    [[nodiscard]] bool Precedes(const Lineage& other) const
    {
        const auto [mine, theirs] =
            std::mismatch(m_spells.begin(), m_spells.end(), other.m_spells.begin());
        if (mine == m_spells.end())
        {
            return m_root < other.m_root;
        }
        if (DelayOf(*mine) != DelayOf(*theirs))
        {
            return DelayOf(*mine) > DelayOf(*theirs);
        }
        // Where the shorter spell ends, the delay before it meets a delay of the longer one.
        if (mine + 1 == m_spells.end())
        {
            return m_root < other.m_root;
        }
        return *mine < *theirs ? DelayOf(mine[1]) > DelayOf(*theirs)
                               : DelayOf(*mine) > DelayOf(theirs[1]);
    }

  private:
    /// A delay, and in the low bits how many generations in a row had it. A periodic timer or a
    /// busy link thus takes one spell, however long it goes on.
    using Spell = uint64_t;

    static constexpr unsigned COUNT_BITS = 20;
    static constexpr uint64_t MOST_REPEATS = (1 << COUNT_BITS) - 1;
    static constexpr Spell BEFORE_ALL = UINT64_MAX;

    static uint64_t DelayOf(Spell spell)
    {
        return spell >> COUNT_BITS;
    }

    static uint64_t CountOf(Spell spell)
    {
        return spell & MOST_REPEATS;
    }

    /// The latest comes first. Three are too few for a fat tree whose hosts all start at once.
    std::array<Spell, 11> m_spells;
    uint64_t m_root = 0;
};

} // namespace critpath::ranks

#endif // CRITPATH_LINEAGE_H
