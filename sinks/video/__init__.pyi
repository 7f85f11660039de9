from .side_streams import Markers as Markers, Video as Video
