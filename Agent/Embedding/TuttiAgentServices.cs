using Microsoft.Extensions.DependencyInjection.Extensions;
using Tutti.Agent;
using Tutti.Agent.Embedding;
using Tutti.Sdk;

namespace Microsoft.Extensions.DependencyInjection;

/// <summary>Registers an embedded agent with an application's services.</summary>
public static class TuttiAgentServices
{
    /// <summary>
    /// Registers an <see cref="EmbeddedAgent"/>, and an <see cref="ITuttiClientFactory"/> for it. The agent starts with
    /// the host or else with its first client, logs to the application's loggers, and stops when the services are
    /// disposed of.
    /// </summary>
    /// <param name="services">The application's services. An agent or a factory that they have is replaced.</param>
    /// <param name="options">How to run the agent.</param>
    public static IServiceCollection AddTuttiAgent(this IServiceCollection services, AgentOptions options) => services
        .Replace(ServiceDescriptor.Singleton(all => new HostedAgent(options, all.GetService<ILoggerFactory>())))
        .Replace(ServiceDescriptor.Singleton<ITuttiClientFactory>(all => all.GetRequiredService<HostedAgent>()))
        .AddHostedService(all => all.GetRequiredService<HostedAgent>());
}
