// Pulumi's floor: the CLI, the engine, the language host and the SDK.
import "@pulumi/pulumi";
