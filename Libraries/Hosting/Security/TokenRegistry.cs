using Google.Protobuf;
using Tutti.Runtime.Security;
using Tutti.Runtime.Telemetry;
using Tutti.V1;

namespace Tutti.Hosting.Security;

/// <summary>A caller's identity, and a cancellation token that fires when the caller's token is revoked.</summary>
internal sealed record AuthenticatedCaller(Identity Identity, CancellationToken Revoked);

/// <summary>The tokens that a server or an agent accepts. Until it is first filled, it accepts nobody.</summary>
internal sealed class TokenRegistry
{
    private readonly Lock gate = new();
    private volatile Dictionary<ByteString, Entry>? entries;

    public bool IsFilled => entries is not null;

    /// <summary>Null if the cluster uses no tokens, and admits everybody.</summary>
    public Grants? Grants { get; private set; }

    /// <summary>
    /// Replaces the accepted tokens, and revokes the ones that are gone or now stand for another identity.
    /// </summary>
    /// <param name="grants">Null admits everybody.</param>
    /// <param name="fault">Called if a callback on a revocation throws.</param>
    public void Replace(Grants? grants, Action<Exception> fault)
    {
        Dictionary<ByteString, Entry> next = [];
        lock (gate)
        {
            Dictionary<ByteString, Entry> former = entries ?? [];
            foreach ((ByteString digest, Identity holder) in IdentitiesOf(grants))
                next[digest] = former.GetValueOrDefault(digest) is { } kept && kept.Holder == holder
                    ? kept
                    : new Entry(holder, new CancellationTokenSource());
            (Grants, entries) = (grants, next);
            foreach (Entry gone in former.Values.Except(next.Values))
                gone.Revocation.CancelAsync().OnFault(fault);
        }
    }

    /// <summary>Returns the caller that an authorization header stands for, or null.</summary>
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

    /// <summary>The empty digest stands for everybody. A role that only a newer server knows grants nothing.</summary>
    private static IEnumerable<(ByteString, Identity)> IdentitiesOf(Grants? grants)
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
