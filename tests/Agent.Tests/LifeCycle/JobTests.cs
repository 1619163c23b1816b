using Tutti.Agent.Tests.Harness;
using Tutti.V1;

namespace Tutti.Agent.Tests.LifeCycle;

[Collection(SharedCluster.Name)]
public sealed class JobTests(SharedCluster cluster)
{
    [Fact]
    public async Task Two_jobs_of_one_name_split_shrink_and_grow_side_by_side_on_one_agent()
    {
        string name = SharedCluster.NewName();
        EmbeddedAgent agent = cluster.Agents[0];
        using PlainSession a0 = new(agent), a1 = new(agent), b0 = new(agent), b1 = new(agent);
        Task<SessionResponse> JoinAsync(PlainSession session, uint rank, string? job)
        {
            SessionRequest request = PlainSession.Join(name, rank, size: 2);
            if (job is not null)
                request.Join.Job = job;
            return session.AskAsync(request);
        }

        await Task.WhenAll(JoinAsync(a0, 0, "a"), JoinAsync(a1, 1, null));
        await Task.WhenAll(JoinAsync(b0, 0, "b"), JoinAsync(b1, 1, null));

        SessionRequest[] changes =
        [
            new() { Split = new() { NewCommunicator = 1, Color = 0 } },
            new() { Shrink = new() { NewCommunicator = 2 } },
            new() { Grow = new() { NewCommunicator = 3, Name = $"{name}-grown", Size = 2 } },
        ];
        foreach ((int index, SessionRequest change) in changes.Index())
        {
            PlainSession[] sessions = [a0, b1, a1, b0];
            SessionResponse[] joined = await Task.WhenAll(sessions.Select(session => session.AskAsync(change)));
            Assert.All(joined, answer => Assert.Null(answer.Error));

            SessionResponse[] sums = await Task.WhenAll(sessions.Zip(new byte[] { 1, 10, 1, 10 }, (session, value) =>
                session.AskAsync(new SessionRequest(PlainSession.Sum(value)) { Communicator = (uint)index + 1 })));
            Assert.Equal([2, 20, 2, 20], sums.Select(sum => (int)sum.Data.Single()));
        }
    }

    [Theory, InlineData('\n', 1), InlineData('x', 201)]
    public async Task A_job_that_is_too_long_or_not_printable_is_refused(char letter, int length)
    {
        using var session = new PlainSession(cluster.Agents[0]);
        SessionRequest request = PlainSession.Join();
        request.Join.Job = new string(letter, length);

        Assert.Equal(ErrorCode.InvalidArgument, (await session.AskAsync(request)).Error.Code);
    }
}
