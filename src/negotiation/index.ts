export { combine } from './combine.js';
export {
  decodeRequest,
  decodeSets,
  decodeUsage,
  encodeRequest,
  encodeSets,
  encodeUsage,
} from './encoding/index.js';
export type { ParticipantUsage } from './encoding/values.js';
export { InputError } from './errors.js';
export { FORMATS, type FormatInfo, formatInfo, type PlaneInfo, planeExtent } from './formats.js';
export type * from './model.js';
export { INVALID, LINEAR, modifierName } from './modifiers.js';
export { negotiate, verify } from './negotiate.js';
export { parseScenario, stringifyScenario } from './scenario-file.js';
