using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Routing;
using Microsoft.AspNetCore.Server.Kestrel.Core;
using Microsoft.Extensions.Logging;
using Tutti.Protos.Security;
using Tutti.Protos.Serving;
using Tutti.Protos.Wire;
using Tutti.V1;

namespace Tutti.Agent.Hosting;

/// <summary>What an agent presents, and whom it lets in. It keeps the server's last word on tokens.</summary>
internal sealed class Guard : IDisposable
{
    private readonly Keyring keyring = new();
    private readonly List<IEndpointRouteBuilder> watched = [];
    private readonly Gate gate;
    private readonly bool needsTokens;

    /// <exception cref="IOException">A token, certificate or key cannot be used.</exception>
    public Guard(AgentOptions options, ILogger log)
    {
        bool isExposed = Gate.IsExposed(Address.ParseEndPoint(options.Listen), options.Http);
        needsTokens = isExposed && !options.Insecure;
        gate = new Gate(keyring, log);
        ToServer = Credentials.Of(options.Token, options.TokenFile, options.TlsCa, options.TlsName);
        Certificate = Certificate.Open(options.TlsCert, options.TlsKey, TimeProvider.System, log);
        ToPeers = ToServer with { RequiresTls = Certificate is not null };
        if (isExposed && ToServer.HasToken && Certificate is null)
            log.TokensInCleartext();
    }

    public Credentials ToServer { get; }

    /// <summary>An agent that serves TLS never falls back to cleartext, whatever a peer advertises.</summary>
    public Credentials ToPeers { get; }

    public Certificate? Certificate { get; }

    /// <summary>Every RPC and route that the agent serves.</summary>
    public IEnumerable<EndpointDataSource> Routes => watched.SelectMany(app => app.DataSources);

    public string Scheme => Certificate is null ? Uri.UriSchemeHttp : Uri.UriSchemeHttps;

    /// <summary>False if the server has no tokens, and following it would open this agent to other hosts.</summary>
    public bool TryFollow(Grants? grants)
    {
        if (grants is null && needsTokens)
            return false;
        keyring.Replace(grants);
        return true;
    }

    public void Secure(ListenOptions port) => Certificate?.Secure(port);

    /// <summary>Puts all that the application serves behind the gate.</summary>
    public void Watch(WebApplication app)
    {
        app.Use(gate.InvokeAsync);
        watched.Add(app);
    }

    public void Dispose() => Certificate?.Dispose();
}
