using Google.Protobuf;
using Tutti.Runtime.Security;
using Tutti.Runtime.Telemetry;
using Tutti.V1;

namespace Tutti.Hosting.Security;

/// <summary>A caller's right to be here, for as long as it lasts.</summary>
internal sealed record AuthenticatedCaller(Identity Identity, CancellationToken Revoked);

/// <summary>The tokens that a server or an agent accepts. Until it is first filled, it accepts nobody.</summary>
internal sealed class TokenRegistry
{
    private readonly Lock gate = new();
    private volatile Dictionary<ByteString, Entry>? entries;

    public bool IsFilled => entries is not null;

    /// <summary>Null where there are no tokens, and everybody is let in.</summary>
    public Grants? Grants { get; private set; }

    /// <summary>Revokes the passes of tokens that are gone, or stand for someone else now.</summary>
    /// <param name="grants">Null lets everybody in.</param>
    /// <param name="fault">Told if ending something that a revoked pass opened throws.</param>
    public void Replace(Grants? grants, Action<Exception> fault)
    {
        Dictionary<ByteString, Entry> next = [];
        lock (gate)
        {
            Dictionary<ByteString, Entry> former = entries ?? [];
            foreach ((ByteString digest, Identity holder) in ActiveMembers(grants))
                next[digest] = former.GetValueOrDefault(digest) is { } kept && kept.Holder == holder
                    ? kept
                    : new Entry(holder, new CancellationTokenSource());
            (Grants, entries) = (grants, next);
            foreach (Entry gone in former.Values.Except(next.Values))
                gone.Revocation.CancelAsync().OnFault(fault);
        }
    }

    /// <summary>The pass for a request with this authorization header, if it gets one.</summary>
    public AuthenticatedCaller? Find(string? authorization)
    {
        Entry? found = entries is not { } known ? null
            : known.GetValueOrDefault(ByteString.Empty)
            ?? (TokenIn(authorization) is { } token ? known.GetValueOrDefault(Token.Digest(token)) : null);
        return found is null ? null : new AuthenticatedCaller(found.Holder, found.Revocation.Token);
    }

    private static string? TokenIn(string? authorization) =>
        authorization?.Split(' ', 2, StringSplitOptions.TrimEntries) is [var scheme, { Length: > 0 } token]
        && scheme.Equals(Token.Scheme, StringComparison.OrdinalIgnoreCase)
            ? token
            : null;

    /// <summary>The empty digest stands for everybody. A role that a newer server knows grants nothing.</summary>
    private static IEnumerable<(ByteString, Identity)> ActiveMembers(Grants? grants)
    {
        if (grants is null)
            yield return (ByteString.Empty, Identity.Anonymous);
        foreach (Grant grant in grants?.Grants_ ?? [])
        {
            if (!grant.Sha256.IsEmpty && grant.Name != "" && Enum.TryParse(grant.Role, ignoreCase: true, out Role role))
                yield return (grant.Sha256, new Identity(grant.Name, role, Identity.TenantOrDefault(grant.Tenant)));
        }
    }

    private sealed record Entry(Identity Holder, CancellationTokenSource Revocation);
}
