using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.Routing;
using Microsoft.AspNetCore.Server.Kestrel.Core;
using Microsoft.Extensions.Logging;
using Tutti.Hosting;
using Tutti.Hosting.Kestrel;
using Tutti.Hosting.Security;
using Tutti.Runtime.Networking;
using Tutti.Runtime.Telemetry;
using Tutti.V1;

namespace Tutti.Agent.Hosting;

/// <summary>What an agent presents, and whom it lets in. It keeps the server's last word on tokens.</summary>
internal sealed class AgentSecurity : IDisposable
{
    private readonly TokenRegistry tokens = new();
    private readonly List<IEndpointRouteBuilder> watched = [];
    private readonly TokenAuthorization authorization;
    private readonly CrossOriginFilter? browsers;
    private readonly ILogger log;
    private readonly bool needsTokens;

    /// <exception cref="IOException">A token, certificate or key cannot be used.</exception>
    public AgentSecurity(AgentOptions options, ILogger log)
    {
        bool isExposed = TokenAuthorization.IsExposed(Address.ParseEndPoint(options.Listen), options.Http);
        needsTokens = isExposed && !options.Insecure;
        (authorization, this.log) = (new TokenAuthorization(tokens, log), log);
        browsers = options.Http is null ? null : new CrossOriginFilter(options.Http, options.ExternalUrls);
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
    public IEnumerable<EndpointDataSource> Routes => watched.SelectMany(app => app.DataSources);

    public string Scheme => Certificate is null ? Uri.UriSchemeHttp : Uri.UriSchemeHttps;

    /// <summary>False if the server has no tokens, and following it would open this agent to other hosts.</summary>
    public bool TryFollow(Grants? grants)
    {
        if (grants is null && needsTokens)
            return false;
        tokens.Replace(grants, error => log.Fault("revoking a token", error));
        return true;
    }

    public void Secure(ListenOptions port) => Certificate?.Secure(port);

    /// <summary>Puts all that the application serves behind the gate.</summary>
    public void Watch(WebApplication app)
    {
        app.Use(LogFaultsAsync).Use(new TrailerLimit().InvokeAsync).Use(authorization.InvokeAsync);
        watched.Add(app);
    }

    /// <summary>Refuses other sites' pages a route of the HTTP port.</summary>
    public RequestDelegate KeepPagesFrom(RequestDelegate route) => context =>
        browsers?.Objection(context.Request) is { } objection
            ? RefuseAsync(context.Response, objection)
            : route(context);

    public void Dispose() => Certificate?.Dispose();

    private static Task RefuseAsync(HttpResponse response, string objection)
    {
        (response.StatusCode, response.ContentType) = (StatusCodes.Status403Forbidden, "text/plain; charset=utf-8");
        return response.WriteAsync($"{objection}\n");
    }

    /// <summary>An agent's Kestrel has no log of its own.</summary>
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
