using System.Buffers.Text;
using System.Globalization;
using System.Text;
using Tutti.Server.Model;

namespace Tutti.Server.Services.Admin;

/// <summary>One page of a list. A token holds the last item's key, so no item is skipped or repeated.</summary>
internal sealed class Page(uint size, string token)
{
    private const int DefaultSize = 100;
    private const int MaxSize = 1000;

    private readonly int capacity = size == 0 ? DefaultSize : (int)Math.Min(size, MaxSize);

    private readonly string? after = token == "" ? null
        : Base64Url.IsValid(token) ? Encoding.UTF8.GetString(Base64Url.DecodeFromChars(token))
        : throw BadToken();

    /// <summary>How many items to fetch: the one beyond the page shows that there are more.</summary>
    public int Limit => capacity + 1;

    /// <summary>For a list in descending order, the number that all of the page's items lie below.</summary>
    public long Before => after is null ? long.MaxValue
        : long.TryParse(after, CultureInfo.InvariantCulture, out long number) ? number
        : throw BadToken();

    /// <summary>The next page's token, set once the items have been selected. It is empty on the last page.</summary>
    public string NextToken { get; private set; } = "";

    public IEnumerable<T> ByName<T>(IEnumerable<T> items, Func<T, string> name) => TakePage(
        items.Where(item => string.CompareOrdinal(name(item), after) > 0).OrderBy(name, StringComparer.Ordinal), name);

    public IEnumerable<T> NewestFirst<T>(IEnumerable<T> items, Func<T, ulong> number)
    {
        long before = Before;
        return TakePage(
            items.Where(item => (long)number(item) < before).OrderByDescending(number), item => $"{number(item)}");
    }

    private static Grpc.Core.RpcException BadToken() => RpcErrors.Invalid(
        "That page_token is not from this list. Pass the previous answer's next_page_token, or none.");

    private IEnumerable<T> TakePage<T>(IEnumerable<T> ordered, Func<T, string> key)
    {
        List<T> items = [.. ordered.Take(Limit)];
        if (items.Count > capacity)
            NextToken = Base64Url.EncodeToString(Encoding.UTF8.GetBytes(key(items[capacity - 1])));
        return items.Take(capacity);
    }
}
