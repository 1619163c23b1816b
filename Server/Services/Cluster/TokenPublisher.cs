using Tutti.Hosting;
using Tutti.Hosting.Security;
using Tutti.Server.Model;
using Tutti.Server.Model.Agents;
using Tutti.Server.Model.Config;
using Tutti.V1;

namespace Tutti.Server.Services.Cluster;

/// <summary>Puts each version of the tokens file in force, on the server and on its agents.</summary>
internal sealed class TokenPublisher(ControlLoop loop, AgentRegistry agents, TokenRegistry tokens, ILogger log)
{
    /// <exception cref="IOException">The file cannot be used.</exception>
    public void Follow(string path, FileWatcher watcher) => watcher.Follow("tokens", read =>
    {
        tokens.Replace(new Grants { Grants_ = { TokensFile.Read(path, read).Select(each => each.Grant) } }, log.Fault);
        loop.Post(() =>
        {
            foreach (AgentSession agent in agents.Attached)
                agent.Send(new AttachResponse { Grants = tokens.Grants });
        });
    });
}
