using Tutti.Agent.Memory;
using Tutti.Runtime.Memory;

namespace Tutti.Agent.Tests.Security;

/// <summary>No tenant sees another's data in the pool, from which payloads and scratch memory come.</summary>
public sealed class StaleDataTests
{
    private readonly BlockPool agent = new(limit: 1 << 30);

    [Theory]
    [InlineData(100)]
    [InlineData(5_000)]
    [InlineData(1 << 20)]
    public void A_block_holds_nothing_of_another_tenant(int bytes)
    {
        foreach (string tenant in new[] { "red", "blue", "red" })
        {
            using Lease block = agent.For(tenant).TryRent(bytes)!.Value;
            Assert.False(block.Bytes.Span.ContainsAnyExcept((byte)0));
            block.Bytes.Span.Fill(0xAB);
        }
    }

    [Fact]
    public void A_longer_use_of_a_block_does_not_reach_what_an_earlier_tenant_left()
    {
        using (Lease whole = agent.For("red").Rent(8192))
            whole.Bytes.Span.Fill(0xAB);
        using (Lease part = agent.For("blue").Rent(5000))
            part.Bytes.Span.Fill(1);

        using Lease again = agent.For("blue").Rent(8192);

        // A tenant's own bytes stay, so that it pays nothing while it has the block to itself.
        Assert.Equal((5000, 3192), (again.Bytes.Span.Count((byte)1), again.Bytes.Span.Count((byte)0)));
    }

    [Fact]
    public void A_freed_buffer_does_not_come_back_through_the_allocator()
    {
        Block buffer = agent.For("red").TryAllocateZeros(20_000)!;
        buffer.Bytes.Span.Fill(0xAB);
        buffer.Release();

        Lease[] blocks = [.. Enumerable.Range(0, 200).Select(_ => agent.For("blue").Rent(2000))];

        Assert.DoesNotContain(blocks, block => block.Bytes.Span.ContainsAnyExcept((byte)0));
        Array.ForEach(blocks, block => block.Dispose());
    }
}
