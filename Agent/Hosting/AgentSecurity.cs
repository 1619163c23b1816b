using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.Routing;
using Tutti.Hosting;
using Tutti.Hosting.Kestrel;
using Tutti.Hosting.Security;
using Tutti.Runtime.Networking;
using Tutti.Runtime.Telemetry;

namespace Tutti.Agent.Hosting;

/// <summary>An agent's credentials and certificate, and the tokens that its server last told it to accept.</summary>
internal sealed class AgentSecurity : IDisposable
{
    private readonly TokenRegistry tokens = new();
    private readonly List<IEndpointRouteBuilder> apps = [];
    private readonly TokenAuthorization authorization;
    private readonly ILogger log;
    private readonly bool needsTokens;

    /// <exception cref="IOException">A token, certificate or key cannot be used.</exception>
    public AgentSecurity(AgentOptions options, ILogger log)
    {
        bool isExposed = TokenAuthorization.IsExposed(Address.ParseEndPoint(options.Listen), options.Http);
        needsTokens = isExposed && !options.Insecure;
        (authorization, this.log) = (new TokenAuthorization(tokens, log), log);
        ToServer = Credentials.Of(options.Token, options.TokenFile, options.TlsCa, options.TlsName);
        Certificate = ServerCertificate.Open(options.TlsCert, options.TlsKey, TimeProvider.System, log);
        ToPeers = ToServer with { RequiresTls = Certificate is not null };
        if (isExposed && ToServer.HasToken && Certificate is null)
            log.TokensInCleartext();
    }

    public Credentials ToServer { get; }

    /// <summary>An agent that serves TLS never falls back to cleartext, whatever a peer advertises.</summary>
    public Credentials ToPeers { get; }

    public ServerCertificate? Certificate { get; }

    /// <summary>Every RPC and route that the agent serves.</summary>
    public IEnumerable<EndpointDataSource> Routes => apps.SelectMany(app => app.DataSources);

    /// <summary>Takes the server's tokens. Returns false if it has none, and the agent would be open to all.</summary>
    public bool TryFollow(Grants? grants)
    {
        if (grants is null && needsTokens)
            return false;
        tokens.Replace(grants, error => log.Fault("revoking a token", error));
        return true;
    }

    /// <summary>Requires a token for all that the application serves.</summary>
    public void Protect(WebApplication app)
    {
        app.Use(LogFaultsAsync).Use(new TrailerLimit().InvokeAsync).Use(authorization.InvokeAsync);
        apps.Add(app);
    }

    public void Dispose() => Certificate?.Dispose();

    /// <summary>Logs a request's exception, since an agent's Kestrel has no log of its own.</summary>
    private async Task LogFaultsAsync(HttpContext context, RequestDelegate next)
    {
        try
        {
            await next(context);
        }
        catch (Exception error) when (!context.RequestAborted.IsCancellationRequested)
        {
            log.Fault("a request", error);
            throw;
        }
    }
}
