// Finds the program's global variables that a run changes. Each rank has its own copy of them, so
// they are the first suspects when a parallel run differs.
//
// The variables come from the symbol tables of the model's files. Each is hashed before the first
// event and after the last, so no copy of it is kept and the events pay nothing. Types are unknown,
// so pointers, vectors and strings are recognised by their looks. A wrong guess can add or miss a
// suspect, but cannot crash the run.

#ifndef CRITPATH_GLOBALS_H
#define CRITPATH_GLOBALS_H

#include "critpath-catalogue.h"
#include "critpath-hashes.h"
#include "critpath-memory.h"

#include <algorithm>
#include <cstdint>
#include <string>
#include <unordered_set>
#include <utility>
#include <vector>

namespace critpath
{

/// Watches the model's variables. Make it before the model is set up, call `NoteSetUp` before the
/// first event, and ask for `Changes` after the last.
class Globals
{
  public:
    /// A variable, or a piece of the data of a file that has no table of symbols.
    struct Change
    {
        /// When it changed: `set-up` or `events`.
        const char* when;
        /// The program or library, and the variable's address in its table of symbols.
        std::string file;
        uint64_t address;
        /// A digest of what the variable holds now. It does not depend on addresses.
        uint64_t digest;
    };

    Globals()
    {
        m_catalogue.Update();
    }

    void NoteSetUp()
    {
        m_catalogue.Update();
        const globals::Memory memory;
        size_t holders = 1;
        for (globals::Variable& variable : m_catalogue.variables)
        {
            variable.own = HashIfMapped(variable.span, memory);
            holders += HoldsPointer(variable, memory) ? 1 : 0;
        }
        m_allowance = {std::max(WHOLE.pointers / holders, LEAST.pointers),
                       std::max(WHOLE.bytes / holders, LEAST.bytes)};
        for (globals::Variable& variable : m_catalogue.variables)
        {
            if (HoldsPointer(variable, memory))
            {
                variable.behind = HashBehind(variable.span, memory, m_allowance);
            }
        }
    }

    /// The variables that the events changed, and then those that only the set-up changed.
    [[nodiscard]] std::vector<Change> Changes() const
    {
        const globals::Memory memory;
        std::vector<std::pair<const char*, const globals::Variable*>> changed;
        std::vector<const globals::Variable*> setUp;
        for (const globals::Variable& variable : m_catalogue.variables)
        {
            if (!memory.Has(variable.span))
            {
                continue;
            }
            if (HashInPlace(variable.span) != variable.own ||
                (variable.behind != 0 &&
                 HashBehind(variable.span, memory, m_allowance) != variable.behind))
            {
                changed.emplace_back("events", &variable);
            }
            else if (variable.own != variable.first)
            {
                setUp.push_back(&variable);
            }
        }
        // A constant in a header is set up once for each source file, and would crowd out the rest.
        std::unordered_set<uint64_t> listed;
        for (const globals::Variable* variable : setUp)
        {
            if (listed.insert(globals::Mix(variable->name, variable->own)).second)
            {
                changed.emplace_back("set-up", variable);
            }
        }
        changed.resize(std::min(changed.size(), MOST_CHANGES));

        std::vector<Change> changes;
        for (const auto& [when, variable] : changed)
        {
            globals::Allowance left = FOR_DIGEST;
            const uint64_t digest = PlainDigest(variable->span, memory, left);
            changes.push_back({when, m_catalogue.files[variable->file], variable->address, digest});
        }
        return changes;
    }

  private:
    /// The variables that point into the heap share `WHOLE` equally, but none gets less than
    /// `LEAST`.
    static constexpr globals::Allowance WHOLE{1 << 15, 1 << 26};
    static constexpr globals::Allowance LEAST{8, 1 << 12};
    /// A digest's allowance is fixed, since it must not depend on the other variables.
    static constexpr globals::Allowance FOR_DIGEST{1 << 10, 1 << 22};
    static constexpr size_t MOST_CHANGES = 1 << 14;

    static bool HoldsPointer(const globals::Variable& variable, const globals::Memory& memory)
    {
        if (variable.own == 0 || variable.span.start % globals::WORD != 0)
        {
            return false;
        }
        const globals::Span searched = variable.span.First(globals::SEARCHED_BYTES);
        const auto* words = reinterpret_cast<const uintptr_t*>(searched.start); // NOLINT(*-to-ptr)
        return std::any_of(words, words + searched.size / globals::WORD, [&](uintptr_t word) {
            return memory.IsInHeap(word);
        });
    }

    globals::Catalogue m_catalogue;
    globals::Allowance m_allowance = LEAST;
};

} // namespace critpath

#endif // CRITPATH_GLOBALS_H
