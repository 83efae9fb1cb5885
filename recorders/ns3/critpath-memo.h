// Remembers what has been worked out for some addresses, for look-ups that every event makes.

#ifndef CRITPATH_MEMO_H
#define CRITPATH_MEMO_H

#include <array>
#include <cstdint>
#include <map>
#include <tuple>

namespace critpath
{

/// A map with a direct-mapped cache in front. `std::unordered_map` would divide for each look-up.
template <class Value> class Memo
{
  public:
    using Key = std::tuple<uintptr_t, uintptr_t, uintptr_t>;

    Memo() = default;
    Memo(Memo&&) noexcept = default;
    Memo& operator=(Memo&&) noexcept = default;

    /// It calls `make` if `key` is new.
    template <class Make> const Value& Get(const Key& key, const Make& make)
    {
        constexpr uint64_t GOLDEN_RATIO = 0x9E3779B97F4A7C15;
        const auto [first, second, third] = key;
        auto& recent = m_recent[(first + 3 * second + third) * GOLDEN_RATIO >> (64 - BITS)];
        if (recent == nullptr || recent->first != key)
        {
            const auto found = m_all.find(key);
            recent = &*(found != m_all.end() ? found : m_all.emplace(key, make()).first);
        }
        return recent->second;
    }

    template <class Make> const Value& Get(const void* address, const Make& make)
    {
        return Get({reinterpret_cast<uintptr_t>(address), 0, 0}, make);
    }

  private:
    static constexpr int BITS = 10;
    std::map<Key, Value> m_all;
    std::array<const std::pair<const Key, Value>*, 1 << BITS> m_recent{};
};

} // namespace critpath

#endif // CRITPATH_MEMO_H
