/** The rules again, as slowly and literally as possible. It shares only the format table with src. */

import {
  type AllocatorProperties,
  type CapabilitySet,
  formatInfo,
  INVALID,
  LINEAR,
  type Scenario,
} from 'wlalloc';

export function product<Item>(lists: readonly (readonly Item[])[]): Item[][] {
  return lists.reduce<Item[][]>(
    (all, list) => all.flatMap((some) => list.map((one) => [...some, one])),
    [[]],
  );
}

function least(from: number, holds: (value: number) => boolean, step = 1): number {
  let value = from;
  while (!holds(value)) value += step;
  return value;
}

const valuesOf = (sets: readonly CapabilitySet[], field: string) =>
  sets
    .map((set) => Reflect.get(set.constraints ?? {}, field))
    .filter((value) => value !== undefined);

function layoutOf({ request }: Scenario, name: string, sets: readonly CapabilitySet[]) {
  const { planes, subsampling } = formatInfo(name)!;
  const cache: Record<string, number[]> = {};
  const all = (field: string) => (cache[field] ??= valuesOf(sets, field));
  const aligned = (field: string, value: number) => all(field).every((step) => value % step === 0);
  const mode = valuesOf(sets, 'planes')[0];
  const width = least(
    request.width,
    (w) => aligned('widthAlign', w) && w % subsampling.horizontal === 0,
  );
  const whole = least(width, (w) => planes.every((plane) => w % plane.width === 0));
  const leastRows = (plane: number) =>
    Math.max(0, ...valuesOf(sets, 'minPlaneRows').map((list) => list[plane] ?? 0));
  const rows = least(
    request.height,
    (h) =>
      aligned('heightAlign', h) &&
      h % subsampling.vertical === 0 &&
      planes.every(
        ({ height }, plane) => h / height >= leastRows(plane) || (plane > 0 && mode !== 'packed'),
      ),
  );
  const rowsOf = (plane: number) => Math.max(rows / planes[plane]!.height, leastRows(plane));
  const [luma] = planes;
  const inProportion = (first: number) =>
    planes.map(({ bytes, width }) => (first * bytes * luma.width) / (width * luma.bytes));
  const narrowest = Math.max((whole / luma.width) * luma.bytes, ...all('minStride'));
  const suits = (candidate: number) => {
    let offset = 0;
    return inProportion(candidate).every((stride, plane) => {
      const placed = mode !== 'packed' || aligned('offsetAlign', offset);
      offset += stride * rowsOf(plane);
      return placed && Number.isInteger(stride) && aligned('strideAlign', stride);
    });
  };
  const strides =
    valuesOf(sets, 'independentStrides').includes(true) && mode !== 'packed'
      ? inProportion(narrowest).map((bytes) =>
          least(Math.ceil(bytes), (stride) => aligned('strideAlign', stride)),
        )
      : inProportion(least(narrowest, suits));

  const sizeOf = (end: number, stride: number, atLeast: number[]) =>
    least(Math.max(end + Math.max(0, ...all('extraRows')) * stride, ...atLeast), (size) =>
      aligned('sizeAlign', size),
    );
  let end = 0;
  const own: number[] = [];
  const placed = strides.map((stride, plane) => {
    const offset = mode === 'separate' ? 0 : least(end, (start) => aligned('offsetAlign', start));
    end = offset + stride * rowsOf(plane);
    own.push(sizeOf(end, stride, plane === 0 ? all('minSize') : []));
    return { offset, stride };
  });
  return {
    rows,
    planes: placed,
    sizes: mode === 'separate' ? own : [sizeOf(end, strides[0]!, all('minSize'))],
  };
}

/** Walks the memory from every address near a boundary that the allocator might give. */
function segmentsOf(size: number, sets: readonly CapabilitySet[], from: AllocatorProperties) {
  const { addressAlign = 4096, addressBits = 64, contiguous } = from;
  const boundary = Math.min(...valuesOf(sets, 'segmentBoundary'), contiguous ? 2 ** 40 : 4096);
  const longest = Math.min(...valuesOf(sets, 'maxSegmentSize'));
  const unbounded = contiguous && valuesOf(sets, 'segmentBoundary').length === 0;
  let most = 0;
  for (let before = 0; before <= size; before += addressAlign) {
    const start = unbounded || before === 0 ? 0 : boundary * addressAlign - before;
    if (start > 0 && boundary >= 2 ** addressBits) break;
    let count = 0;
    for (let at = start; at < start + size; count++) {
      at += Math.min(longest, boundary - (at % boundary));
    }
    most = Math.max(most, count);
  }
  return most;
}

/** The candidate that these choices make, if they meet every rule. */
export function candidateOf(
  scenario: Scenario,
  format: string,
  modifier: bigint,
  sets: readonly CapabilitySet[],
  allocatorName: string,
) {
  const { request, participants, refusals = [] } = scenario;
  const allocator = scenario.allocators!.find(({ name }) => name === allocatorName)!;
  const lists = (modifiers: CapabilitySet['modifiers']) =>
    (modifiers ?? [LINEAR]).includes(modifier as never);
  const allows = (modifiers: CapabilitySet['modifiers']) => modifiers === 'any' || lists(modifiers);
  if (!sets.every((set) => (set.formats?.includes(format) ?? true) && allows(set.modifiers)))
    return undefined;
  if (
    !allows(allocator.modifiers) ||
    !sets.some((set) => set.modifiers !== 'any' && lists(set.modifiers))
  )
    return undefined;

  const all = (field: string) => valuesOf(sets, field);
  const idsOf = (set: CapabilitySet, onlyRequired = false) =>
    (set.capabilities ?? [])
      .filter((one) => one.required || !onlyRequired)
      .map((one) => `${one.vendor}/${one.name}/${one.data}`);
  const kept = new Set(
    idsOf(sets[0]!).filter((id) => sets.every((set) => idsOf(set).includes(id))),
  );
  const copies = sets.reduce((sum, set) => sum + (set.copies ?? 0), 0);
  const needs = participants.map(({ buffers }) => ({
    held: 0,
    slack: 0,
    min: 1,
    max: Infinity,
    ...JSON.parse(JSON.stringify(buffers ?? {})),
  }));
  const held = needs.reduce((sum, one) => sum + one.held, 0);
  const count = Math.max(
    1,
    held + Math.max(...needs.map((one) => one.slack)),
    ...needs.map((one) => one.min),
  );
  const left = (field: string, words: string[]) =>
    words.find((word) => all(field).every((list) => list.includes(word)));
  const { rows, planes, sizes } = layoutOf(scenario, format, sets);
  const size = sizes.reduce((a, b) => a + b);
  const colorEncoding = left('colorEncodings', ['bt709', 'bt601', 'bt2020']);
  const colorRange = left('colorRanges', ['limited', 'full']);
  const { yuv } = formatInfo(format)!;

  const rules = [
    (request.allocator ?? allocator.name) === allocator.name,
    copies <= (request.maxCopies ?? Infinity),
    needs.every(({ max }) => count <= max),
    modifier !== INVALID ||
      participants.every(({ device }) => device && device === allocator.device),
    sets.every((set) => !set.notUnderstood && idsOf(set, true).every((id) => kept.has(id))),
    all('minWidth').every((min) => request.width >= min),
    all('maxWidth').every((max) => request.width <= max),
    all('minHeight').every((min) => request.height >= min),
    all('maxHeight').every((max) => request.height <= max),
    all('maxRows').every((max) => rows <= max),
    modifier !== LINEAR || all('maxStride').every((max) => planes[0]!.stride <= max),
    new Set(all('planes')).size <= 1,
    !all('dmabuf').includes(true) || allocator.dmabuf !== false,
    !all('contiguous').includes(true) || allocator.contiguous,
    all('addressBits').every((bits) => (allocator.addressBits ?? 64) <= bits),
    all('addressAlign').every((step) => (allocator.addressAlign ?? 4096) % step === 0),
    all('maxSegments').every((max) =>
      sizes.every((bytes) => segmentsOf(bytes, sets, allocator) <= max),
    ),
    all('allocators').every((names) => names.includes(allocator.name)),
    sets.every((set) => set.constraints?.protected === allocator.protected),
    !allocator.protected ||
      !participants.some(({ usage }) =>
        usage?.some((one) => one === 'cpu-read' || one === 'cpu-write'),
      ),
    !yuv || (colorEncoding && colorRange),
    size * count <= (allocator.maxBytes ?? Infinity),
    !refusals.some((refusal) => {
      const set = sets[participants.findIndex(({ name }) => name === refusal.participant)];
      const by =
        refusal.participant === undefined ||
        (set && (refusal.copies ?? set.copies ?? 0) === (set.copies ?? 0));
      return (
        by &&
        refusal.allocator === allocator.name &&
        (refusal.format ?? format) === format &&
        (refusal.formats?.includes(format) ?? true) &&
        (refusal.modifier ?? modifier) === modifier
      );
    }),
  ];
  if (!rules.every(Boolean)) return undefined;

  const kind = [LINEAR, INVALID].indexOf(modifier);
  const cpuReads =
    all('cpuReads').includes(true) || participants.some(({ usage }) => usage?.includes('cpu-read'));
  const order = request.formats!.indexOf(format);
  return {
    rank: [
      copies,
      order,
      kind,
      -kept.size,
      Number(Boolean(allocator.uncached && cpuReads)),
      -(allocator.rank ?? 0),
      size,
      modifier,
      allocator.name,
      planes[0]!.stride,
      rows,
    ],
    fields: {
      copies,
      count,
      rows,
      size,
      sizes,
      planes: modifier === LINEAR ? planes : null,
      ...(yuv && { colorEncoding, colorRange }),
    },
  };
}

/** The rank of the best of all candidates. */
export function bestRank(scenario: Scenario) {
  const sets = scenario.participants.map((party) => party.sets);
  const named = sets
    .flat()
    .flatMap(({ modifiers }) => (modifiers === 'any' ? [] : (modifiers ?? LINEAR)));
  const ranks = product(sets).flatMap((chosen) =>
    scenario.request.formats!.flatMap((format) =>
      [...new Set(named)].flatMap((modifier) =>
        scenario.allocators!.flatMap(
          ({ name }) => candidateOf(scenario, format, modifier, chosen, name) ?? [],
        ),
      ),
    ),
  );
  return ranks
    .map(({ rank }) => rank)
    .sort((a, b) => {
      const at = a.findIndex((value, index) => value !== b[index]);
      return at < 0 ? 0 : a[at]! < b[at]! ? -1 : 1;
    })[0];
}
