import type { Request } from 'wlalloc';
import { Client } from 'wlalloc/client';
import { cpu } from 'wlalloc/devices';
import { traffic } from '../../src/wayland/send-queue.js';
import { BARE_ROUND_TRIP, libwayland } from '../libwayland.js';
import type { Rig } from '../rig.js';
import { inTurn, median } from '../samples.js';
import { FULL_HD } from '../stream.js';
import type { Row } from '../table.js';

const REQUESTS = 300;
/** With those of the first row, this makes 10,000. */
const REQUESTS_BETWEEN = 7000;
const request: Request = { ...FULL_HD, formats: ['XRGB8888'], allocator: 'memfd' };

export async function measure(rig: Rig): Promise<Row[]> {
  const { roundTrip } = await libwayland(rig);
  const { socket } = await rig.compositor();
  const client = rig.use(await Client.connect({ display: socket }));
  let mostSends = 0;

  async function timeOneRequest(): Promise<number> {
    await client.display.roundtrip();
    const [start, sendsBefore] = [process.hrtime.bigint(), traffic.sends];
    using collection = await client.createCollection({
      request,
      participants: [{ ...cpu.participant(request), buffers: { min: 4 } }],
      display: true,
      // The acceptance goes out after this, and nobody waits for an answer to it.
      onGeneration: () => (mostSends = Math.max(mostSends, traffic.sends - sendsBefore)),
    });
    const { buffers } = await collection.commit();
    for (const buffer of buffers) buffer.access('write')[Symbol.dispose]();
    const time = Number(process.hrtime.bigint() - start);
    if (buffers.length !== 4) throw new Error(`${buffers.length} buffers came`);
    return time;
  }

  async function sampleRequests(): Promise<number> {
    const times: number[] = [];
    while (times.length < REQUESTS) times.push(await timeOneRequest());
    return median(times);
  }

  const samplers = { ours: sampleRequests, bare: roundTrip };
  const { ours, bare } = await inTurn(9, samplers);
  for (let done = 0; done < REQUESTS_BETWEEN; done++) await timeOneRequest();
  const later = await inTurn(9, samplers);
  return [
    {
      work: 'Request to four mapped 1080p buffers (memfd)',
      unit: 'time',
      ours,
      peer: [BARE_ROUND_TRIP, bare],
      target: { times: 30 },
    },
    {
      work: 'The same after 10,000 requests, when V8 has optimized the code',
      unit: 'time',
      ours: later.ours,
      peer: [BARE_ROUND_TRIP, later.bare],
    },
    {
      work: 'Round trips on the wire for one request',
      unit: 'count',
      ours: [mostSends],
      target: { most: 1 },
    },
  ];
}
