using Grpc.Core.Interceptors;
using Tutti.Cli.Admin;
using Tutti.Server.Api;

namespace Tutti.Server.Tests.Api;

public sealed class AdminHeartbeatTests : TestCluster
{
    [Theory, InlineData(false), InlineData(true)]
    public async Task A_slow_call_sends_heartbeats_and_still_ends_with_its_answer_or_its_error(bool isRefused)
    {
        FakeAgent agent = await NewAgent("a").AttachAsync();
        await StartAsync("job", agent);
        var admin = new AdminService.AdminServiceClient(
            Channel.Intercept(new HeartbeatReader(Channel.CreateCallInvoker())));
        var change = admin.ReconfigureAsync(new() { Name = "job", Automatic = true });
        Prepare offer = await agent.ExpectAsync(order => order.Prepare);

        // The headers leave with the first heartbeat.
        Time.Advance(AdminHeartbeats.Interval);
        await change.ResponseHeadersAsync.WaitAsync(FakeAgent.MaxWait);
        await agent.AnswerAsync(offer.Generation, revision: 2, isRefused ? new() { Message = "no route" } : null);

        if (isRefused)
        {
            Assert.Contains("no route", await RefusedAsync(StatusCode.FailedPrecondition, change));
            return;
        }

        await agent.CompleteCutAsync();
        Assert.Equal(2ul, (await change).Cut.Revision);
    }
}
