"""Pictures of meshes and flows, and fields for ParaView."""
