import { connect } from '@tutti/client';

await using client = await connect();
await using world = await client.join();
const data = Int32Array.of(world.rank + 20);
await world.allReduce(data, 'sum');
console.log(`sum ${data[0]}`);
