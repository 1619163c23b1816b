using Google.Protobuf;
using Tutti.Agent.Tests.Harness;
using Tutti.V1;
using static Tutti.Agent.Tests.Harness.PlainSession;

namespace Tutti.Agent.Tests.RankApi;

[Collection(SharedCluster.Name)]
public sealed class PlainClientTests(SharedCluster cluster)
{
    [Fact]
    public async Task The_shortest_session_sends_a_join_and_a_call_and_reads_two_answers()
    {
        List<SessionResponse>[] answers = await PairAsync(rank => [Sum(1, (byte)(10 + rank))]);

        Assert.All(answers, each =>
        {
            Assert.Equal([2u, 0u], each.Select(answer => answer.Joined?.Size ?? 0));
            Assert.Equal([2, 21], each[1].Data.ToByteArray());
        });
    }

    [Fact]
    public async Task Rehearsals_run_as_collectives_and_only_the_last_run_is_answered()
    {
        var place = new BufferRef { Handle = 7 };
        var call = new Call(Sum(1).Call) { Rehearsals = 4, Input = place, Output = place };

        List<SessionResponse>[] answers = await PairAsync(_ =>
        [
            new() { Allocate = new() { Handle = 7, Bytes = 1 } },
            new() { Write = new() { To = call.Input }, Data = ByteString.CopyFrom(1) },
            new() { Call = call },
            new() { Id = 9, Read = new() { From = call.Input, Bytes = 1 } },
        ]);

        Assert.Equal(5ul, answers[0].Single(answer => answer.Completed is not null).Completed.Operation);
        Assert.Equal([32], answers[1].Single(answer => answer.Id == 9).Data.ToByteArray());
    }

    [Fact]
    public async Task A_large_call_can_be_written_whole_in_chunks_before_anything_is_read()
    {
        byte[] data = new byte[24 << 20];
        new Random(1).NextBytes(data);
        SessionRequest[] chunks = [.. data.Chunk(1_000_003)
            .Select(chunk => new SessionRequest { Data = ByteString.CopyFrom(chunk), More = true })];
        (chunks[0].Call, chunks[^1].More) = (Sum(data).Call, false);

        List<SessionResponse>[] answers = await PairAsync(_ => chunks);

        byte[] expected = Array.ConvertAll(data, value => (byte)(2 * value));
        foreach (List<SessionResponse> each in answers)
        {
            Assert.Equal(1ul, each[^1].Completed.Operation);
            Assert.All(each, answer => Assert.InRange(answer.Data.Length, 0, 128 << 10));
            Assert.True(expected.AsSpan().SequenceEqual([.. each.SelectMany(answer => answer.Data.ToByteArray())]));
        }
    }

    [Fact]
    public async Task A_read_of_a_buffer_waits_for_the_calls_before_it()
    {
        Call call = Sum(0, 0).Call;
        call.Input = call.Output = new BufferRef { Handle = 7, Offset = 1 };

        List<SessionResponse>[] answers = await PairAsync(_ =>
        [
            new() { Allocate = new() { Handle = 7, Bytes = 5 } },
            new() { Write = new() { To = call.Input }, Data = ByteString.CopyFrom(3, 4, 5) },
            new() { Call = call },
            new() { Id = 9, Read = new() { From = new() { Handle = 7 }, Bytes = 5 } },
            new() { Free = new() { Handle = 7 } },
        ]);

        Assert.All(
            answers, each => Assert.Equal([0, 6, 8, 5, 0], each.Single(answer => answer.Id == 9).Data.ToByteArray()));
    }

    [Theory]
    [InlineData("{}", "no command")]
    [InlineData("{'call':{}}", "no collective")]
    [InlineData("{'call':{'collective':99}}", "no collective")]
    [InlineData("{'call':{'collective':1,'type':5}}", "needs a reduction")]
    [InlineData("{'call':{'collective':1,'type':99,'reduction':1}}", "type")]
    [InlineData("{'call':{'collective':1,'type':5,'reduction':99}}", "reduction")]
    [InlineData("{'call':{'collective':1,'type':11,'reduction':6}}", "float32")]
    [InlineData("{'call':{'collective':3,'type':5,'reduction':1}}", "only moves data")]
    [InlineData("{'call':{'collective':3,'type':5,'root':1}}", "root")]
    [InlineData("{'call':{'collective':3,'type':5,'count':'18446744073709551615'}}", "beyond the limit")]
    [InlineData("{'call':{'collective':3,'type':5,'count':'1000000000000'},'data':'AAAA'}", "payload has 3 bytes")]
    [InlineData("{'call':{'collective':3,'type':5,'count':1},'data':'AAAAAAAA'}", "payload has 6 bytes")]
    [InlineData("{'call':{'collective':3,'type':5,'count':1,'rehearsals':2}}", "name both buffers")]
    [InlineData("{'call':{'collective':3,'type':5,'count':1,'input':{'handle':2}}}", "names no buffer")]
    [InlineData("{'call':{'collective':3,'type':5,'count':5,'input':{'handle':1}}}", "longer buffer")]
    [InlineData(
        "{'call':{'collective':3,'type':5,'count':2,'input':{'handle':1},'output':{'handle':1,'offset':4}}}",
        "overlap")]
    [InlineData("{'call':{'collective':12,'type':5,'counts':[1,2]}}", "one for each rank")]
    [InlineData("{'call':{'collective':12,'type':5,'counts':[1],'localCounts':true}}", "local_counts")]
    [InlineData("{'call':{'collective':15,'type':5,'counts':[1],'receiveCounts':[2]}}", "sends itself")]
    [InlineData("{'call':{'collective':17,'type':5,'counts':[1,1],'destinations':[0,0]}}", "once")]
    [InlineData("{'call':{'collective':9,'timeout':'-1s'}}", "timeout")]
    [InlineData("{'communicator':5,'call':{'collective':9}}", "never joined")]
    [InlineData("{'send':{'destination':4294967295,'type':5}}", "destination")]
    [InlineData("{'receive':{'tag':4294967295,'type':5}}", "tag")]
    [InlineData("{'join':{'name':'a','size':1}}", "in use")]
    [InlineData("{'communicator':1,'join':{'name':'a\\n','size':1}}", "control")]
    [InlineData("{'communicator':1,'join':{'name':'a','size':65537}}", "size")]
    [InlineData("{'communicator':1,'join':{'name':'a','size':2,'rank':2}}", "no rank 2")]
    [InlineData("{'split':{}}", "in use")]
    [InlineData("{'shrink':{'newCommunicator':1,'excluded':[0]}}", "excludes itself")]
    [InlineData("{'grow':{'newCommunicator':1,'name':'b'}}", "at least 1")]
    [InlineData("{'allocate':{'handle':1,'bytes':1}}", "already")]
    [InlineData("{'allocate':{'handle':2,'bytes':'18446744073709551615'}}", "--memory-limit")]
    [InlineData("{'write':{'to':{'handle':1,'offset':15}},'data':'AAAA'}", "room for 1")]
    [InlineData("{'read':{'from':{'handle':1,'offset':'18446744073709551615'},'bytes':2}}", "has 16 bytes")]
    [InlineData("{'free':{'handle':2}}", "names no buffer")]
    public async Task A_bad_request_is_refused_with_its_cause_and_has_no_effect(string json, string cause)
    {
        using var session = new PlainSession(cluster.Agents[0]);
        await session.AskAsync(Join());
        await session.AskAsync(new SessionRequest { Allocate = new() { Handle = 1, Bytes = 16 } });

        Error error = (await session.AskAsync(SessionRequest.Parser.ParseJson(json.Replace('\'', '"')))).Error;

        Assert.Contains(cause, error.Message);
        Assert.False(error.Fatal);
        Assert.Equal(1ul, (await session.AskAsync(Sum(4))).Completed.Operation);
    }

    [Fact]
    public async Task A_payload_that_breaks_off_fails_only_its_own_call()
    {
        using var session = new PlainSession(cluster.Agents[0]);
        SessionRequest broken = Sum(1, 2);
        broken.More = true;
        await session.AskAsync(Join());

        Assert.Contains("broke off", (await session.AskAsync(broken, Sum(4))).Error.Message);
        Assert.Equal([4], Assert.Single(await session.FinishAsync()).Data.ToByteArray());
    }

    [Fact]
    public async Task A_call_over_the_memory_limit_fails_its_communicator_and_spares_the_session()
    {
        await using EmbeddedAgent agent =
            await EmbeddedAgent.StartAsync(new() { Server = cluster.Server, MemoryLimit = 1 << 20 });
        using var session = new PlainSession(agent);
        await session.AskAsync(Join());

        Error error = (await session.AskAsync(Sum(new byte[2 << 20]))).Error;

        Assert.Equal((ErrorCode.ResourceExhausted, true), (error.Code, error.Fatal));
        await session.AskAsync(new SessionRequest { Close = new() });
        await session.AskAsync(Join());
        Assert.Equal([4], (await session.AskAsync(Sum(4))).Data.ToByteArray());
    }

    [Fact]
    public async Task Memory_that_the_system_refuses_is_an_error_like_the_limit()
    {
        await using EmbeddedAgent agent =
            await EmbeddedAgent.StartAsync(new() { Server = cluster.Server, MemoryLimit = long.MaxValue });
        using var session = new PlainSession(agent);

        SessionResponse answer = await session.AskAsync(new SessionRequest { Allocate = new() { Bytes = 1ul << 60 } });

        Assert.Equal((ErrorCode.ResourceExhausted, 0), (answer.Error.Code, agent.Host.Memory.Used));
    }

    private Task<List<SessionResponse>[]> PairAsync(Func<int, SessionRequest[]> requests)
    {
        string name = SharedCluster.NewName();
        return Task.WhenAll(Enumerable.Range(0, 2).Select(async rank =>
        {
            using var session = new PlainSession(cluster.Agents[rank]);
            await session.SendAsync([Join(name, (uint)rank, 2), .. requests(rank)]);
            return await session.FinishAsync();
        }));
    }
}
